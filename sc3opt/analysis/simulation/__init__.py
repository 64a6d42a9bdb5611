"""Does the plan work when it is carried out?"""
