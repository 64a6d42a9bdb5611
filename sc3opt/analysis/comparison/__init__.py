"""How do the methods, and the paper's other policies, do on one instance?"""
