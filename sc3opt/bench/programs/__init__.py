"""Methods in other languages: programs that are run, and policies that were computed elsewhere."""
