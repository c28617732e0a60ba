"""`drp.oa`: MindtPy's outer approximation, in a process of its own."""
