"""Tell a formula that starts with a minus sign from an option."""

import re
from typing import Any

from typer.core import TyperCommand

_OPTION_LIKE = re.compile(r"--?[A-Za-z][A-Za-z_-]*+(?:=.*)?", re.DOTALL)


class FormulaCommand(TyperCommand):
    """A command whose one argument is a formula. It goes behind `--` before Typer reads the options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        takes_value = {
            name: not getattr(parameter, "is_flag", False)
            for parameter in self.get_params(ctx)
            for name in parameter.opts
            if name.startswith("-")
        }
        options, formulas, doubtful = list[str](), list[str](), list[str]()
        pending = iter(args)
        for argument in pending:
            name, equals, value = argument.partition("=")
            if argument == "--":
                formulas += pending
            elif name in takes_value:
                options += [name, value] if equals and takes_value[name] else [argument]
                if takes_value[name] and not equals:
                    following = next(pending, None)
                    if following is None or following in takes_value:
                        ctx.fail(f"{name} needs a value")
                    options.append(str(following))
            elif _OPTION_LIKE.fullmatch(argument):
                doubtful.append(name)
            else:
                formulas.append(argument)

        if doubtful:
            # A lone `-x` is a formula, but `-json` or `-x` beside a formula is a slip.
            word = doubtful[0]
            has_formula = formulas or {"--file", "-f"} & set(options)
            if has_formula or len(doubtful) > 1 or word.startswith("--") or f"-{word}" in takes_value:
                ctx.fail(_no_such_option(word, list(takes_value)))
            formulas = doubtful
        if len(formulas) > 1:
            ctx.fail(
                f"{formulas[1][:40]!r} follows the formula {formulas[0][:40]!r}; "
                "put a formula in quotes, and give each side of a box its own --box"
            )
        return list(super().parse_args(ctx, [*options, "--", *formulas]))


def _no_such_option(word: str, known: list[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches("--" + word.lstrip("-").lower(), known, 1, 0.7)
    return f"there is no option {word[:40]}" + (f"; did you mean {close[0]}?" if close else "")
