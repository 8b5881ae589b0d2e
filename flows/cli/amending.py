"""The command `amend`: the suspect values in the market data, and the user's rulings on them."""

from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as o
from flows.cli.terminal import say
from lpm_model.errors import InputError

if TYPE_CHECKING:
    from storage.market import Market


def amend(
    asset: Annotated[
        str | None, typer.Argument(metavar="[ASSET]", help="Leave it out to list suspect values.")
    ] = None,
    day: Annotated[str | None, typer.Argument(metavar="[DATE]", help="The date of the value.")] = None,
    accept: Annotated[bool, o.flag("--accept", "The value is true. Stop warning of it.")] = False,
    to: Annotated[float | None, o.valued("VALUE", "The right price, or a decimal return or yield.")] = None,
    split: Annotated[float | None, o.valued("RATIO", "A missed split: new shares for each old one.")] = None,
    exclude: Annotated[bool, o.flag("--exclude", "Treat the value as missing.")] = False,
    undo: Annotated[bool, o.flag("--undo", "Go back to the value as it was read.")] = False,
    until: Annotated[str | None, o.valued("DATE", "The last date to accept, exclude or undo.")] = None,
    mend: Annotated[bool, o.flag("--mend", "Correct the wrong returns that release 0.1.0 stored.")] = False,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """List suspect values in the market data. Accept, correct or exclude one, as a new data version.

    \b
    Examples:
      lpm amend
      lpm amend Stock 2018-10-26 --to 101.25
      lpm amend Stock 2019-06-03 --split 2
    """
    from storage.market import Market
    from storage.months import parse_date
    from storage.records.codec import dumps
    from storage.workspace import Workspace

    place = Workspace.locate(workspace)
    market, said = Market(place.market), []
    given = {"accept": accept, "correct": to is not None, "split": split is not None}
    actions = [action for action, chosen in (given | {"exclude": exclude, "undo": undo}).items() if chosen]
    if (actions or day or until) and not (asset and day and len(actions) == 1):
        raise InputError("Give an asset, a date, and one of --accept, --to, --split, --exclude and --undo.")
    if until and actions[0] in ("correct", "split"):
        raise InputError("--to and --split are for one date. Leave out --until, or use --exclude.")
    market.snapshot([asset] if asset else None)
    if asset and day:
        first, last = parse_date(day, "DATE"), parse_date(until, "--until") if until else None
        with place.held("amend"):
            said = market.amend(asset, actions[0], first, last, split if to is None else to)
    elif mend:
        with place.held("amend"):
            said = market.mend() or ["There is nothing to mend."]
    if as_json:
        print(dumps({"done": said} | _state(market, asset), True))
    for line in said or ([] if as_json else _listing(market, asset)):
        say(line, aside=as_json)


def _state(market: "Market", asset: str | None) -> dict[str, object]:
    snapshot = market.snapshot([asset] if asset else None)
    rulings = [each for each in market.rulings() if each.asset in snapshot.assets]
    return {
        "version": snapshot.version,
        "faults": snapshot.faults,
        "suspects": snapshot.suspects(),
        "rulings": rulings,
    }


def _listing(market: "Market", asset: str | None) -> list[str]:
    snapshot = market.snapshot([asset] if asset else None)
    suspects = [*snapshot.faults, *(f"{each.in_words} {each.remedy}" for each in snapshot.suspects())]
    rulings = [f"{each.in_words}." for each in market.rulings() if each.asset in snapshot.assets]
    return [*(suspects or ["No value is suspect."]), *rulings]
