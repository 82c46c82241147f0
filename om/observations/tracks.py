"""Tag tracks of several subyears, of known and unknown origin (equations 8.13 to 8.17).

A leg joins two successive positions of a track, however many subyears lie between them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float, Int

from data import schema
from om.observations.interface import Kind, ModelState, Strata, stock_shares
from om.population.arrays import AnyArray
from om.population.smooth import TRACE
from om.settings import Conditioning


class PredictedTracks(NamedTuple):
    movement: Float[AnyArray, "stock movement_class subyear area area"]
    stock_share: Float[AnyArray, "position stock"]  # of the fish of that age class, there and then


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tracks(Kind):
    known: Bool[AnyArray, " track"]  # whether its origin is
    weight: Float[AnyArray, " track"]  # 1, unless a retrospective leaves it out
    candidates: Bool[AnyArray, "track stock"]  # the stocks that the fish could be
    track: Int[AnyArray, " position"]
    strata: Strata  # of each position
    ages: Bool[AnyArray, "position age"]
    leg_track: Int[AnyArray, " leg"]
    leg_age_class: Int[AnyArray, " leg"]  # -1 where it is unknown
    leg_subyear: Int[AnyArray, " leg"]  # that it starts in
    leg_from: Int[AnyArray, " leg"]
    leg_to: Int[AnyArray, " leg"]
    leg_steps: Bool[AnyArray, "step leg"]  # true while the leg lasts

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        tags = observations["position_tag"].values
        _, first, track = np.unique(tags, return_index=True, return_inverse=True)
        strata = Strata.of(observations, "position")
        age_class = observations["position_age_class"].values
        # A fish can only be of a stock that enters every area on its track.
        candidates = schema.stocks_of(observations, "position_stock")[first]
        np.logical_and.at(candidates, track, observations["enters"].values[:, strata.area].T)
        start = np.flatnonzero(track[1:] == track[:-1])
        steps = np.diff(strata.year * observations.sizes["subyear"] + strata.subyear)[start]
        return cls(
            known=observations["position_stock"].values[first] != "",
            weight=np.ones(len(first)),
            candidates=candidates,
            track=track,
            strata=strata,
            ages=(age_class[:, None] == observations["class_of_age"].values) | (age_class[:, None] < 0),
            leg_track=track[start],
            leg_age_class=age_class[start],
            leg_subyear=strata.subyear[start],
            leg_from=strata.area[start],
            leg_to=strata.area[start + 1],
            leg_steps=np.arange(steps.max(initial=0))[:, None] < steps,
        )

    def predict(self, state: ModelState) -> PredictedTracks:
        share = stock_shares(state.numbers, self.strata, self.ages[:, None])
        return PredictedTracks(movement=state.movement, stock_share=share)

    def misfit(self, predicted: PredictedTracks) -> dict[str, Array]:
        by_track = self.misfit_by_track(predicted)
        return {"tag": (by_track * self.known).sum(), "tag_unknown": (by_track * ~self.known).sum()}

    def misfit_by_track(self, predicted: PredictedTracks) -> Array:
        """Equations 8.13 and 8.17: -sum over stocks of weight(stock) times the sum of log chance(leg)."""
        arrived = self._leg_spread(predicted.movement)[:, jnp.arange(len(self.leg_to)), self.leg_to]
        by_stock = jax.ops.segment_sum(jnp.log(arrived.T + TRACE), self.leg_track, len(self.known))
        return -(self.origin_weights(predicted.stock_share) * by_stock).sum(axis=-1) * self.weight

    def origin_weights(self, stock_share: AnyArray) -> Array:
        """Equation 8.16: (track, stock), in proportion to the product of a stock's shares along a track."""
        log_product = jax.ops.segment_sum(jnp.log(stock_share), self.track, len(self.known))
        return jax.nn.softmax(log_product, where=self.candidates, axis=-1)

    def cut(self, kept: np.ndarray) -> Self:
        """A track goes whole, if any of it is late."""
        late_positions = np.bincount(self.track, ~kept[self.strata.year], len(self.known))
        return replace(self, weight=np.where(late_positions > 0, 0.0, 1.0))

    def simulate(
        self, design: xr.Dataset, predicted: PredictedTracks, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """A track keeps its release and its times, and is a fish caught there at random.

        It has no expectation, so without `random` it stays as it is.
        """
        if random is None:
            return {}
        area = np.array(self.strata.area)
        _, release = np.unique(self.track, return_index=True)
        chances = predicted.stock_share[release] * self.candidates
        stock = [random.choice(len(row), p=row / row.sum()) for row in chances]
        from_each_area = []
        for start in range(design.sizes["area"]):
            from_there = replace(self, leg_from=np.full_like(self.leg_from, start))
            from_each_area.append(np.asarray(from_there._leg_spread(predicted.movement)))
        for leg, position in enumerate(np.flatnonzero(np.diff(self.track) == 0)):
            spread = from_each_area[area[position]][stock[self.track[position]], leg]
            area[position + 1] = random.choice(len(spread), p=spread)
        return {"position_area": design["area"].values[area]}

    def _leg_spread(self, movement: AnyArray) -> Array:
        """Equations 8.14 and 8.15: the chance of being in each area at a leg's end, (stock, leg, area).

        It is the starting area's row of the product of the movement matrices that the leg passes through.
        """
        stocks, classes, subyears, areas, _ = movement.shape
        # A fish of unknown age moves as the mean of the classes, which is put after them.
        with_mean = jnp.concatenate([movement, movement.mean(axis=1, keepdims=True)], axis=1)
        age_class = jnp.where(self.leg_age_class < 0, classes, jnp.minimum(self.leg_age_class, classes - 1))

        def step(spread: Array, inputs: tuple[Array, AnyArray]) -> tuple[Array, None]:
            elapsed, lasts = inputs
            matrix = with_mean[:, age_class, (self.leg_subyear + elapsed) % subyears]
            return jnp.where(lasts[:, None], jnp.einsum("slk,slkr->slr", spread, matrix), spread), None

        released = jnp.tile(jax.nn.one_hot(self.leg_from, areas), (stocks, 1, 1))
        spread, _ = jax.lax.scan(step, released, (1 + jnp.arange(len(self.leg_steps)), self.leg_steps))
        return spread
