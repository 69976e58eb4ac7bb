"""`plan` and `region`."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.bills import print_notes
from monitor.cli.saving import TableFile, save_table
from monitor.cli.show import (
    AsCsv,
    AsJson,
    now,
    open_store,
    print_csv,
    print_json,
    print_table,
    say,
    warn,
)
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.studies.plan_summary import Section

app = typer.Typer()

Report = Annotated[
    Path | None, typer.Option("--html", metavar="FILE", help="Write a report with charts.")
]
CopyTo = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Copy the example there, to edit it.")
]


@app.command()
def plan(
    file: Annotated[Path | None, typer.Argument(help="A TOML plan.")] = None,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="hue, johor, tehran or al-hamra.")
    ] = None,
    copy_to: CopyTo = None,
    html: Report = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the first year's energy, as .csv or .xlsx."),
    ] = None,
    add_site: Annotated[
        str | None, typer.Option(metavar="ID", help="Make it a site, with the plan as its promise.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Size a system, and work out its cost, bills, payback and break-even."""
    from monitor.sources.examples import chosen_file

    path = chosen_file("plans", file, example)
    if copy_to:
        return _copy("plans", example, copy_to, as_json)
    from monitor.jobs.studies.plan import work_out_plan
    from monitor.jobs.studies.plan_report import assumed_readings, plan_document, report_plan
    from monitor.jobs.studies.plan_site import add_planned_site
    from monitor.jobs.studies.plan_summary import plan_headline, plan_sections
    from monitor.jobs.studies.planning_pages import plan_page

    store = open_store()
    planned = work_out_plan(store, path, now())
    report = report_plan(planned)
    _save_page(html, lambda: plan_page(report))
    if output:
        save_table(output, *assumed_readings(planned), "Energy")
    added = None if add_site is None else add_planned_site(store, planned, add_site, now())
    if as_json:
        return print_json(plan_document(report) | {"site": added})
    _print(report.name, plan_headline(report), plan_sections(report).values(), report.source)
    print_notes([*report.assumptions, *report.notes, *(added.notes if added else ())])
    if added:
        say(f"{added.site}: added. `sunledger site show {added.site}` prints its file.")
    return None


@app.command()
def region(
    file: Annotated[
        Path | None, typer.Argument(help="A TOML study, or a table of regions.")
    ] = None,
    example: Annotated[str | None, typer.Option(metavar="NAME", help="vietnam.")] = None,
    copy_to: CopyTo = None,
    html: Report = None,
    output: TableFile = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Rooftop potential by region, and what a feed-in tariff would unlock."""
    from monitor.sources.examples import chosen_file

    path = chosen_file("regions", file, example)
    if copy_to:
        return _copy("regions", example, copy_to, as_json)
    if as_csv and as_json:
        raise InputError("Give --csv or --json, not both. --output writes the table to a file.")
    from monitor.jobs.studies.planning_pages import region_page
    from monitor.jobs.studies.region import region_document, region_rows, study_region
    from monitor.jobs.studies.region_summary import region_headline, region_sections

    report = study_region(open_store(), path, now())
    if output:
        if output.resolve() in (path.resolve(), report.table.resolve()):
            raise InputError(f"--output {output} is the study's own table. Choose another name.")
        save_table(output, *region_rows(report), "Regions")
    _save_page(html, lambda: region_page(report))
    if as_json:
        return print_json(region_document(report))
    if as_csv:
        return print_csv(*region_rows(report))
    _print(report.name, region_headline(report), region_sections(report).values(), report.source)
    return print_notes(report.notes)


def _copy(kind: str, example: str | None, folder: Path, as_json: bool) -> None:
    from monitor.sources.examples import copy_example

    copies = copy_example(kind, example, folder)
    if as_json:
        print_json(copies)
    else:
        say("\n".join(map(str, copies)))


def _save_page(path: Path | None, page: Callable[[], str]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html {path}: end the name in .html.")
    try:
        path.write_text(page(), "utf-8")
    except OSError as error:
        raise InputError(f"--html {path}: {error.strerror}. Check the path.") from None
    warn(f"Wrote {path}.")


def _print(name: str, headline: str, sections: Iterable["Section"], source: str | None) -> None:
    say(f"{name}\n{headline}\n")
    for section in sections:
        print_table(section.header, section.rows, section.title)
        say("")
    if source:
        say(f"Source: {source}")
