"""Plain help, with commands and options under the headings given as `rich_help_panel`.

Typer groups them only with Rich, which doubles the time to start and reflows the examples.
"""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

Sections = dict[str, list[tuple[str, str]]]  # by heading: names, each with its help


class GroupedOptions(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: Sections = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                sections.setdefault(_heading(parameter, usual), []).append(record)
        _write(sections, formatter)


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: Sections = defaultdict(list)
        for name, command in self.commands.items():
            summary = (command.help or "").partition("\n")[0]
            sections[_heading(command, "Commands")].append((name, summary))
        _write(sections, formatter)


def _heading(item: Any, usual: str) -> str:
    heading = getattr(item, "rich_help_panel", None)
    return heading if isinstance(heading, str) else usual


def _write(sections: Sections, formatter: Any) -> None:
    for heading, records in sections.items():
        if records:
            with formatter.section(heading):
                formatter.write_dl(records)
