"""One run of the optimiser: refuse what is out of reach, search, confirm, and compare."""

import logging
from dataclasses import replace
from functools import partial

from hwmodel.design import Design
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.optimizer import rivals
from hwmodel.explore.optimizer.architecture import ArchitectureSearch
from hwmodel.explore.optimizer.goal import Required
from hwmodel.explore.optimizer.judge import Judge
from hwmodel.explore.optimizer.moves import Space
from hwmodel.explore.optimizer.optimum import Optimum
from hwmodel.explore.optimizer.search import Search
from hwmodel.explore.optimizer.word_lengths import FormatSearch
from hwmodel.explore.points import Point, heading, link_text
from hwmodel.explore.style import decibels

logger = logging.getLogger(__name__)


class Run:
    def __init__(self, space: Space, judge: Judge) -> None:
        self._space, self._judge, self._goal, self._limits = space, judge, judge.goal, judge.limits
        self._session, self._settings = judge.links.session, judge.links.settings
        self.priced: list[tuple[Design, Estimate]] = []
        """The designs whose cost a search for an SNR worked out, with their errors."""

    def answer(self) -> Optimum:
        found = self._for_a_loss() if self._goal.figure == "loss_db" else self._for_an_snr()
        session, settings = self._session, self._settings
        if found.point or found.sphere_snr_db:
            logger.info("comparing with other ways to transmit")
            found = self._with_linear(found)
            if settings.block == "encoder":
                found = replace(
                    found, gains_db=rivals.gains_db(session, settings, found.design or settings.design)
                )
        if not (found.met and (point := found.point)):
            return found
        if found.these_channels_only:
            found = replace(found, on_rayleigh=rivals.on_rayleigh(session, settings, point.design))
        if not self._judge.required:
            floor, target = rivals.floor(session, settings, point.design)
            found = replace(found, floor=floor, floor_target=target)
        return found

    def _for_a_loss(self) -> Optimum:
        search, design = FormatSearch(self._space, self._judge), self._space.design
        best = design if self._limits.broken(search.smallest()) else search.run()
        found = self._confirmed(search, best, heading([design], self._settings.channels.describe()))
        near = search.cheaper_neighbours(found.design) if found.design else []
        neighbours = (next((p for p in found.confirmed if p.design == one.design), one) for one in near)
        return replace(found, neighbours=tuple(neighbours), searched=tuple(search.points))

    def _for_an_snr(self) -> Optimum:
        search, goal, design = ArchitectureSearch(self._space, self._judge), self._goal, self._space.design
        link = link_text([design], self._settings.channels.describe())
        refusal, sphere = partial(Optimum, goal, self._settings.target, link), None
        if self._limits.any and (broken := self._limits.broken(search.smallest())):
            return refusal(binding=broken[0].text + self._kept())
        if self._limits.block == "encoder":  # a transmitter may also change the system that it searches
            sphere = rivals.sphere_snr_db(self._judge.meter(design), design, goal.limit_db)
        if sphere and sphere.low > goal.limit_db:
            needs = f"even the sphere encoder needs {decibels(sphere, 2)} dB"
            return refusal(binding=f"{goal} is too low, since {needs}", sphere_snr_db=sphere)
        if missed := search.out_of_reach():
            return refusal(
                binding=f"{missed} is too low for the largest trees{self._kept()}", sphere_snr_db=sphere
            )

        found = self._confirmed(search, search.run(), link)
        self.priced = search.priced()
        return self._with_trade_off(replace(found, sphere_snr_db=sphere), search.front)

    def _confirmed(self, search: Search, best: Design, link: str) -> Optimum:
        logger.info(
            "confirming the best of %d designs, on vectors new to the search", len(search.descent.tried)
        )
        attempts = search.confirm(best)
        scope, stages, _ = self._judge.split
        found = Optimum(
            self._goal,
            self._settings.target,
            link,
            confirmed=tuple(point for point, _ in attempts[:-1]),
            tried=len(search.descent.tried),
            search_channels=scope.distinct_channels(*stages),
            these_channels_only=scope.these_channels_only,
        )
        return self._ending_with(found, *attempts[-1])

    def _ending_with(self, found: Optimum, point: Point, judge: Judge) -> Optimum:
        return replace(
            found,
            point=point,
            met=judge.passes(point) and not self._limits.broken(point.design),
            binding=self._binding(point, judge),
            required=judge.bers(point.design),
            confirmation_channels=judge.split.scope.distinct_channels(
                judge.split.attempts[judge.attempts[0]]
            ),
            confirmed=(*found.confirmed, point),
        )

    def _with_trade_off(self, found: Optimum, front: list[Design]) -> Optimum:
        """The other rows are measured on new channels too, so a cheaper one that passes is the answer."""
        assert found.point
        goal, best = self._goal, found.point.design
        others, paper = [one for one in front if one != best], rivals.paper_designs(self._space, best)
        logger.info("measuring %d designs along the trade-off", len(others) + len(paper))
        judge = self._judge.confirming(len(self._judge.split.attempts) - 1)
        measured = judge.points([*others, *paper], judge.stages)
        for row in sorted(measured, key=lambda row: row.cost(goal.cost)):
            if found.met and row.cost(goal.cost) >= found.point.cost(goal.cost):
                break
            if (
                self._space.changed(row.design, {})
                and not self._limits.broken(row.design)
                and judge.passes(row)
            ):
                found = self._ending_with(found, row, judge)
                break
        rows = goal.front(
            row
            for row in [found.point, *measured[: len(others)]]
            if row and not self._limits.broken(row.design)
        )
        if found.met and found.point and found.point not in rows:
            rows = sorted([*rows, found.point], key=lambda row: row.cost(goal.cost))
        return replace(found, front=tuple(rows), paper=tuple(measured[len(others) :]))

    def _with_linear(self, found: Optimum) -> Optimum:
        design, meter = self._space.design, self._judge.meter(self._space.design)
        linear = meter.linear_snr_db(design, max(meter.stages - 1, 1))
        enough = linear is not None and found.max_snr_db is not None and linear.high <= found.max_snr_db
        return replace(found, linear_snr_db=linear, linear_is_enough=enough and self._linear_meets_required())

    def _linear_meets_required(self) -> bool:
        def meets(required: Required) -> bool:
            snr_db = rivals.linear_snr_db(self._session, self._settings, required.ber)
            return snr_db is not None and snr_db.high <= required.snr_db

        return all(map(meets, self._judge.required))

    def _binding(self, point: Point, judge: Judge) -> str | None:
        """The search puts the errors first, so a broken limit was broken by every design that met those."""
        verdicts, kept = judge.verdicts(point), self._kept()
        if self._goal.figure == "loss_db":  # the summary has words of its own for a missed budget
            del verdicts[self._goal]
        if over := [one for one, verdict in verdicts.items() if verdict == "over"]:
            return f"{over[0]} is too low for every design that was tried{kept}"
        if broken := self._limits.broken(point.design):
            return broken[0].text + kept
        if unproven := [one for one, verdict in verdicts.items() if verdict == "unproven"]:
            return f"{unproven[0]} is not proven{kept}; more channels (--count) may settle it"
        return None

    def _kept(self) -> str:
        return f", with {', '.join(self._space.kept)} kept" if self._space.kept else ""
