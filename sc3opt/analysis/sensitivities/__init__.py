"""What if a number is wrong, or changes?

The name is plural because importing a folder ``sensitivity`` would replace the function of that name.
"""
