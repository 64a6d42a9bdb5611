"""Which limits bind, and what do they cost?"""
