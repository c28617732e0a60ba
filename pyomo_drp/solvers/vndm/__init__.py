"""`drp.vndm`: the paper's descent, and its acceleration by the engines."""
