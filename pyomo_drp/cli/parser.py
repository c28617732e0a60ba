"""How flags are parsed: a mistake is an InstanceError, and no value is dropped silently."""

from argparse import SUPPRESS, Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Collection, Sequence
from typing import Any, NoReturn

from pyomo_drp.cli.console import tell
from pyomo_drp.problem.errors import InstanceError


class Parser(ArgumentParser):
    """A parser for one command line. Its flags remember what they were given."""

    def __init__(self, *, sections: Sequence[str] = (), **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _LastValue)
        self._sections = {title: self.add_argument_group(title) for title in sections}

    @property
    def flags(self) -> set[str]:
        return {flag for action in self._actions for flag in action.option_strings}

    def shorten_help(self, everyday: Collection[str]) -> None:
        """Have --help show only these of the sections' flags, and --help-all show them all."""
        flags = (action for group in self._sections.values() for action in group._group_actions)
        rare = {a: a.help for a in flags if not any(f in everyday for f in a.option_strings)}

        class ShowAll(Action):
            def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
                for action, text in rare.items():
                    action.help = text
                parser.print_help()
                parser.exit()

        self.add_argument(
            "--help-all",
            action=ShowAll,
            nargs=0,
            default=SUPPRESS,
            help=f"also show the {len(rare)} flags that are less often needed",
        )
        for action in rare:
            action.help = SUPPRESS

    def section(self, title: str) -> Any:
        """A group of flags. The help shows those that have any, in the order of `sections`."""
        return self._sections[title]

    def parse_over(self, saved: Sequence[str], typed: Sequence[str]) -> Namespace:
        """The words that are `typed` override those that are `saved` in files, with no warning."""
        overridden = {
            flag
            for action in self._actions
            if isinstance(action, _LastValue) and _flags_in(typed) & {*action.option_strings}
            for flag in action.option_strings
        }
        kept = []
        words = iter(saved)
        for word in words:
            if word in overridden:
                next(words, None)  # This is its value.
            elif word.partition("=")[0] not in overridden:
                kept.append(word)
        # Only a parser with no subcommands lets flags stand between FILE and PLAN.
        return self.parse_intermixed_args([*kept, *typed])

    def error(self, message: str) -> NoReturn:
        whole = "--help-all" if "--help-all" in self.flags else "--help"
        raise InstanceError(f"{message}; see `{self.prog} {whole}`")


def _flags_in(words: Sequence[str]) -> set[str]:
    return {word.partition("=")[0] for word in words}


class _LastValue(Action):
    """Keeps a flag's last value, and warns if that replaces another.

    It converts the value itself, so that the warning can show both as they were typed.
    """

    def __init__(self, *, type: Callable[[str], Any] = str, **options: Any) -> None:
        super().__init__(**options)
        self._convert = type
        self._typed: str | None = None

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, text: Any, flag: str | None = None
    ) -> None:
        try:
            value = self._convert(text) if flag else text
        except ArgumentTypeError as error:
            raise ArgumentError(self, str(error)) from None
        if flag and self._typed is not None and value != getattr(namespace, self.dest):
            tell(f"warning: {flag} is given twice; {text!r} replaces {self._typed!r}")
        self._typed = text
        setattr(namespace, self.dest, value)
