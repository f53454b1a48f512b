"""A command's parser, whose help opens on the few options that matter most."""

import argparse
from collections.abc import Callable
from typing import Any

Add = Callable[..., argparse.Action]


class CommandParser(argparse.ArgumentParser):
    """Options that are needed, and those named as `first`, come before all others, whichever group they belong to."""

    def __init__(self, *, first: tuple[str, ...] = (), **settings: Any) -> None:
        super().__init__(add_help=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        self._first, self._needed = first, list[str]()
        self._leading = self.add_argument_group("the options that matter most")
        self._further = self.add_argument_group("further options")
        self._further.add_argument("-h", "--help", action="help", help="show this help")

    def add_argument(self, *names: Any, **settings: Any) -> argparse.Action:
        return self._add(self._further.add_argument, *names, **settings)

    def group(self, title: str, description: str | None = None) -> Add:
        """Gives the function that adds an option under this heading."""
        own = self.add_argument_group(title, description)
        return lambda *names, **settings: self._add(own.add_argument, *names, **settings)

    def _add(self, elsewhere: Add, name: str, *others: Any, **settings: Any) -> argparse.Action:
        option, needed = name.startswith("-"), settings.get("required", False)
        if needed or not option:
            shown = settings.get("metavar", name) + ("..." if settings.get("nargs") == "+" else "")
            self._needed.append(f"{name} {shown}" if option else shown)
            self.usage = " ".join(
                ["%(prog)s", *sorted(self._needed, key=lambda each: each.startswith("-")), "[options]"]
            )
        if not option:
            return super().add_argument(name, *others, **settings)
        return (self._leading.add_argument if needed or name in self._first else elsewhere)(name, *others, **settings)
