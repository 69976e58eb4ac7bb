"""Which channel each flow is, from its name, its neighbours and the time of day."""

from collections import defaultdict
from collections.abc import Sequence

from monitor.sources.files import words
from monitor.sources.files.daylight import Daylight
from monitor.sources.files.flows import Flow
from monitor.sources.files.words import Meaning

_SOLAR = (Meaning.EXPORT, Meaning.GENERATION)


class Directions:
    """Replaces vague meanings by channels. What stays open ends up in `questions`."""

    def __init__(self, flows: list[Flow], daylight: Daylight, utility: bool) -> None:
        self._flows, self._daylight, self._utility = flows, daylight, utility
        self.questions: list[str] = []
        self.warnings: list[str] = []
        self._settle_unnamed()
        self._settle_traded()
        self._settle_used()
        self._settle_produced()
        self._check_daylight()
        for flow in self._having(None):
            self._ask([flow], "does not say which way the energy went")

    def _having(self, *meanings: Meaning | None) -> list[Flow]:
        return [flow for flow in self._flows if flow.source.meaning in meanings]

    def _set(self, flows: Sequence[Flow], meaning: Meaning) -> None:
        for flow in flows:
            flow.source.meaning = meaning

    def _ask(self, flows: Sequence[Flow], problem: str, *likely: str) -> None:
        by_day = self._daylight.by_day_only(flows)
        if not likely:
            if by_day is not None:
                problem += f" (it {'flows only by day' if by_day else 'flows at night too'})"
            sunny, other = ("export", "generation"), ("import", "consumption")
            likely = sunny if by_day else other if by_day is False else (*other, *sunny)
        for flow in flows:
            name = flow.source.name
            if sum(name == other.source.name for other in self._flows) > 1:
                name = flow.source.full_name
            others = " or ".join(f"={choice}" for choice in (*likely[1:], "ignore"))
            self.questions.append(
                f"'{name}' {problem}. Add --column '{name}={likely[0]}' (or {others})."
            )
        # Asked once is enough.
        self._set(flows, Meaning.IGNORE)

    def _settle_unnamed(self) -> None:
        """A utility's file with one kind of value holds import or export."""
        if not (self._utility and len(self._flows) == 1 and self._having(None)):
            return
        if (by_day := self._daylight.by_day_only(self._flows)) is not None:
            source = self._flows[0].source
            source.meaning = Meaning.EXPORT if by_day else Meaning.IMPORT
            self.warnings.append(
                f"'{source.name}' was taken as {source.meaning}, as it is from a utility's meter "
                f"and flows {'only by day' if by_day else 'at night too'}. --channel changes that."
            )

    def _settle_traded(self) -> None:
        groups: dict[str, list[Flow]] = defaultdict(list)
        for flow in self._having(Meaning.TRADED):
            groups[words.traded_word(flow.source.full_name)].append(flow)
        exports, imports = self._having(Meaning.EXPORT), self._having(Meaning.IMPORT, Meaning.USED)
        evidence = [self._daylight.by_day_only(flows) for flows in groups.values()]
        for flows, by_day in zip(groups.values(), evidence, strict=True):
            if len(groups) == 1 and bool(exports) != bool(imports):
                self._set(flows, Meaning.IMPORT if exports else Meaning.EXPORT)
            elif set(evidence) == {True, False} or evidence == [False]:
                self._set(flows, Meaning.EXPORT if by_day else Meaning.IMPORT)
            else:
                self._ask(flows, "could be to the home or from it")

    def _settle_used(self) -> None:
        if not (used := self._having(Meaning.USED)):
            return
        output, exports = (
            self._having(Meaning.PRODUCED, Meaning.GENERATION),
            self._having(Meaning.EXPORT),
        )
        turns = self._daylight.take_turns(used, exports or output) if exports or output else None
        # A balance is import minus export, and also use minus output, so it settles nothing.
        steady = turns is False or not (exports or output)
        balance = self._having(Meaning.NET) and steady and not self._utility
        if self._having(Meaning.IMPORT) or balance:
            self._set(used, Meaning.CONSUMPTION)
        elif self._having(Meaning.CONSUMPTION):
            self._ask(used, "could be import or part of the home's use", "import", "consumption")
        elif output:
            if turns or (turns is None and self._utility):
                self._set(used, Meaning.IMPORT)
                self._set(
                    [] if exports else [f for f in output if not f.source.stated], Meaning.EXPORT
                )
            elif turns is False and not self._utility:
                self._set(used, Meaning.CONSUMPTION)
            else:
                problem = "could be all the home's use, or only what came from the grid"
                self._ask(used, problem, "consumption", "import")
                if not exports:
                    problem = "could be all the panels' output, or only what went to the grid"
                    self._ask(
                        [f for f in output if not f.source.stated], problem, "generation", "export"
                    )
        elif not exports and self._daylight.by_day_only(used):
            self._ask(used, "is called consumption, but flows only by day", "export", "generation")
        else:
            self._set(used, Meaning.IMPORT)
            if not (exports or self._utility):
                self.warnings.append(
                    f"'{used[0].source.name}' was taken as import, which is what a utility means "
                    "by it. If it includes solar used at home, add --channel consumption."
                )

    def _settle_produced(self) -> None:
        produced = self._having(Meaning.PRODUCED)
        meter_side = self._utility or self._having(Meaning.IMPORT)
        if self._having(Meaning.EXPORT, Meaning.NET, Meaning.CONSUMPTION) or not meter_side:
            self._set(produced, Meaning.GENERATION)
        elif self._utility and self._having(Meaning.IMPORT):
            self._set(produced, Meaning.EXPORT)
        elif produced:
            problem = "could be what went to the grid, or all the panels' output"
            self._ask(produced, problem, "export", "generation")

    def _check_daylight(self) -> None:
        """Names mislead. One odd channel beside a sound one may be a battery, so it only warns."""
        odd: list[tuple[list[Flow], str]] = []
        sound = False
        for meaning in (*_SOLAR, Meaning.IMPORT):
            flows = self._having(meaning)
            by_day = self._daylight.by_day_only(flows) if flows else None
            if by_day == (meaning in _SOLAR):
                sound = sound or meaning is not Meaning.GENERATION
            elif by_day is not None:
                when = "only by day" if by_day else "at night"
                odd.append((flows, f"is named as {meaning}, but flows {when}"))
        battery = self._having(Meaning.BATTERY_CHARGE, Meaning.BATTERY_DISCHARGE)
        for flows, problem in odd:
            if sound or battery or all(flow.source.stated for flow in flows):
                self.warnings.append(
                    f"'{flows[0].source.name}' {problem}. Unless a battery explains that, check "
                    "the channel and the time zone."
                )
            elif flows[0].source.meaning is Meaning.IMPORT:
                self._ask(flows, problem, "export", "generation", "import")
            else:
                self._ask(flows, problem, "import", "consumption", str(flows[0].source.meaning))
