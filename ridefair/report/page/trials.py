"""The reports of a trial. That of its result opens on one sentence that an owner can act on."""

from ridefair.folders.summaries import AnalysisSummary, DesignSummary
from ridefair.report import trial_words as words
from ridefair.report.page.parts import Chart, Overview, Section, Table, Tile
from ridefair.report.views.folders import View
from ridefair.trials.design import POWER


def design_overview(design: DesignSummary) -> Overview:
    tiles = [
        Tile("Detects", words.percent(design.detectable, False), f"in {POWER:.0%} of such trials"),
        Tile("Expected gain", words.percent(design.foretold.change), f"by the {design.foretold.source}"),
        Tile("Blocks", f"{design.blocks:,}", f"of {design.block_minutes} minutes"),
        Tile("Discount", f"{design.discount_minutes} min", "at the start of each"),
    ]
    terms = " ".join([words.design_terms(design), *design.notes])
    return Overview("Trial", "What this trial can show", words.design_lead(design), tiles, terms)


def analysis_overview(result: AnalysisSummary) -> Overview:
    lead = " ".join([words.against_foretold(result), words.elasticity_words(result)]).strip()
    table = _table(words.changes(result), "What the plan changed")
    doubts = " ".join(result.warnings)
    return Overview("Trial", words.verdict(result), lead, (), doubts, table=table, table_first=words.method(result))


def trial_sections(view: View) -> list[Section]:
    from ridefair.report.figures.trials import trial_changes, trial_schedule

    schedule = Section("schedule", "The schedule", "Each pair of blocks has both arms.", [Chart(trial_schedule(view))])
    if isinstance(result := view.summary, AnalysisSummary):
        text = "Whiskers are 95% intervals. They follow from the lottery that drew the schedule."
        notes = Section(
            "notes", "Notes", tables=[Table(["How the records were read"], [[each] for each in result.notes])]
        )
        return [
            Section("changes", "Intervals", text, [Chart(trial_changes(view))]),
            schedule,
            *([notes] if result.notes else []),
        ]
    design = view.summary_as(DesignSummary)
    published = "Large platforms have published gains of this size from their dispatch."
    sections = [
        schedule,
        Section("days", "Smaller gains", published, tables=[_table(words.days_needed(design))]),
        Section("tried", "Blocks that were tried", tables=[_table(words.tried(design))]),
    ]
    if design.rehearsed:
        sections.append(Section("rehearsed", "Rehearsals", tables=[_table(words.rehearsed(design))]))
    return sections


def _table(rows: words.Rows, title: str = "") -> Table:
    return Table(rows[0], rows[1:], title=title)
