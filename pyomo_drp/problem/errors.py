"""The errors that callers are expected to handle."""


class InstanceError(ValueError):
    """The input is wrong or past a limit. The message names the place and the cause."""


class InfeasibleError(Exception):
    """It is proven that no plan exists."""


class NoPlanFoundError(Exception):
    """The limit passed without a plan, and without a proof that none exists."""


class TripRuleError(ValueError):
    """A rule for a trip raised an error, or gave an odd answer. The message names both."""
