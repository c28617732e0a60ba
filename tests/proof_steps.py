"""Runs a proof's steps as the prover does."""


def claims(board, steps):
    """Post each bound, and list what the scoreboard then claims."""
    claimed = []
    for bound in steps:
        board.raise_bound(bound)
        claimed.append(board.outcome.bound)
    return claimed
