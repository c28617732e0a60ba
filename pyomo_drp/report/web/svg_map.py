"""The map as inline SVG, which needs no extra. `shared.css` styles it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of, drones_based
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.report import wording
from pyomo_drp.report.colours import coloured_by_hive, drone_colours, group_colours
from pyomo_drp.report.layout import (
    MOST_LABELS,
    Layout,
    hive_scale,
    label_sides,
    layout_of,
    line_scale,
    mark_scale,
    order_labels,
)
from pyomo_drp.report.punctuality import LateOrder, late_orders
from pyomo_drp.report.web.labels import label_inside
from pyomo_drp.report.web.markup import Html, tag

# The foot holds the scale bar.
_WIDTH = 800
_MARGIN = 40
_FOOT = 20
_HEIGHTS = (480, 760)
_MOST_LABELS_ON_A_PHONE = 20
_HEXAGON = "M0-10L8.7-5V5L0 10L-8.7 5V-5Z"


class _Spot(NamedTuple):
    x: float
    y: float
    name: str
    label: Html | None


def svg_map(plan: Plan, instance: Instance) -> Html:
    """A figure of the routes over the sites, with a key."""
    return _Map(plan, instance).figure()


def svg_of_sites(instance: Instance) -> Html:
    """The same figure before there is a plan."""
    no_plan = Plan((), 0.0, unserved=tuple(order.id for order in instance.customers))
    return _Map(no_plan, instance).sites_alone()


class _Map:
    def __init__(self, plan: Plan, instance: Instance) -> None:
        self._plan = plan
        self._instance = instance
        self._layout = layout_of(instance)
        self._frame_m = self._layout.frame_m(plan)
        self._placed, self._height, self._metres = _fit(self._layout, self._frame_m)
        self._beyond = self._layout.beyond(self._frame_m)
        self._zones = self._layout.zones()
        self._order_labels = order_labels(self._layout)
        self._spots = self._spots_by_site()
        self._unit = "drone" if wording.is_wide(plan) else "route"
        self._colours = drone_colours(plan)
        self._unserved = wording.unserved(plan)
        self._late = late_orders(plan)
        self._opened = wording.hives_open(plan)
        waits_s = wording.waits_s(plan)
        self._remarks = {
            order.id: _remark(plan, order, waits_s.get(order.id), self._late.get(order.id))
            for order in instance.customers
        }

    def figure(self) -> Html:
        marks = [*map(self._day, days_of(self._plan.routes).values()), *self._other_sites()]
        picture = self._picture(marks, f"Map of {wording.extent(self._plan)}")
        view = tag("div.view", picture, _scale_bar(self._metres))
        return tag("figure.map", view, self._key(), data_unit=self._unit)

    def sites_alone(self) -> Html:
        sites = [
            *(
                _site("customer", order.id, "order", self._spots)
                for order in self._instance.customers
            ),
            *(_site("hive", hive.id, "hive", self._spots) for hive in self._instance.hives),
        ]
        picture = self._picture(sites, "Map of the sites")
        return tag("figure.map", tag("div.view", picture, _scale_bar(self._metres)))

    def _spots_by_site(self) -> dict[str, "_Spot"]:
        sides = label_sides(self._plan, self._layout)
        points = self._placed(np.array([*self._layout.at.values()]))
        labels = {hive.id: wording.brief(hive.id) for hive in self._instance.hives}
        labels |= self._order_labels
        spots = {}
        for site, (x, y) in zip(self._layout.at, points, strict=True):
            label = None
            if site in labels:
                is_hive = site not in self._order_labels
                label = label_inside(labels[site], sides[site], is_hive, (x, y), self._size)
            spots[site] = _Spot(x, y, wording.called(self._plan, site), label)
        return spots

    @property
    def _size(self) -> tuple[float, float]:
        return _WIDTH, self._height

    def _picture(self, marks: list[Html], description: str) -> Html:
        plan = self._plan
        thin = line_scale(plan, self._layout)
        scales = {"mark": mark_scale(plan), "hive": hive_scale(plan), "thin": thin}
        return tag(
            ".".join(["svg", *self._crowds()]),
            (self._zone(name, rings) for name, rings in self._zones),
            marks,
            viewBox=f"0 0 {_WIDTH} {self._height}",
            style=";".join(f"--{name}:{size:.2f}" for name, size in scales.items()),
            role="img",
            aria_label=description,
        )

    def _crowds(self) -> list[str]:
        """The classes that hide labels where there are too many."""
        counts = {"customers": len(self._order_labels), "hives": len(self._instance.hives)}
        limits = {"many": MOST_LABELS, "tight": _MOST_LABELS_ON_A_PHONE}
        return [
            f"{word}-{sites}"
            for word, limit in limits.items()
            for sites, count in counts.items()
            if count > limit
        ]

    def _points(self, places: np.ndarray) -> str:
        return " ".join(f"{x},{y}" for x, y in self._placed(places))

    def _zone(self, name: str, rings: Iterable[np.ndarray]) -> Html:
        outline = "".join(f"M{self._points(ring)}Z" for ring in rings)
        return tag("path.zone", tag("title", f"No-fly zone: {name}"), d=outline)

    def _day(self, day: list[Route]) -> Html:
        """A drone's trips, which are picked out together."""
        label = f"{self._unit} {day[0].drone}{wording.of_group(day[0])}"
        tracks = [self._layout.tracks(route) for route in day]
        return tag(
            "g.route",
            tag("title", f"{label[0].upper()}{label[1:]}: {day[0].launch} to {day[-1].landing}"),
            (
                tag(f"polyline.{kind}", points=self._points(parts[kind]))
                for kind in ("empty", "ferry", "loaded")
                for parts in tracks
                if kind in parts
            ),
            (self._delivery(order, label) for route in day for order in route.customers),
            color=self._colours[day[0].drone],
            data_route=day[0].drone,
        )

    def _delivery(self, order: str, label: str) -> Html:
        kind = "customer.late" if order in self._late else "customer"
        return _site(kind, order, label + self._remarks[order], self._spots)

    def _other_sites(self) -> Iterator[Html]:
        for order in self._unserved:
            if order not in self._beyond:
                remark = f"unserved{self._remarks[order]}"
                yield _site("customer.unserved", order, remark, self._spots)
        based = drones_based(self._plan.routes)
        for hive in self._instance.hives:
            yield _hive(hive, hive.id in self._opened, based[hive.id], self._spots)

    def _key(self) -> Html:
        has_unused = len(self._opened) < len(self._instance.hives)
        beyond = f", {len(self._beyond):,} beyond the map" if self._beyond else ""
        middle = self._frame_m.mean(axis=0) / self._layout.metres_per_unit
        return tag(
            "figcaption",
            tag("span.key.open", "Open hive"),
            tag("span.key.unused", "Unused hive") if has_unused else None,
            _line_keys(self._plan),
            tag("span.key.late", "Late") if self._late else None,
            tag("span.key.unserved", "Unserved", beyond) if self._unserved else None,
            tag("span.key.zone", "No-fly zone") if self._zones else None,
            tag("span.position", _position(self._instance, middle)),
        )


def _line_keys(plan: Plan) -> Iterator[Html]:
    flying = {route.group for route in plan.routes}
    colours = group_colours(plan)
    for name, colour in colours.items():
        if name in flying:
            yield tag("span.key.loaded", f"Group {name}", style=f"--route:{colour}")
    if not colours:
        by_hive = ", by hive" if coloured_by_hive(plan) else None
        yield tag("span.key.loaded", wording.loaded_lines(plan), by_hive)
    yield tag("span.key.empty", "Empty return")
    if not all(route.customers for route in plan.routes):
        yield tag("span.key.ferry", "Ferry flight")


def _fit(
    layout: Layout, frame_m: np.ndarray
) -> tuple[Callable[[np.ndarray], list[tuple[float, float]]], int, float]:
    """What puts places in picture units with north up, the picture's height, and metres a unit."""
    wide_m, high_m = np.ptp(frame_m, axis=0)
    metres = max(wide_m / (_WIDTH - 2 * _MARGIN), high_m / (_HEIGHTS[1] - 2 * _MARGIN)) or 1.0
    height = max(_HEIGHTS[0], round(high_m / metres) + 2 * _MARGIN)

    def placed(places: np.ndarray) -> list[tuple[float, float]]:
        points_m = (places * layout.metres_per_unit - frame_m.mean(axis=0)) * (1, -1)
        return (points_m / metres + (_WIDTH / 2, height / 2)).round(2).tolist()

    return placed, height + _FOOT, float(metres)


def _position(instance: Instance, middle: np.ndarray) -> str:
    east, north = middle.tolist()
    if not instance.geographic:
        return f"Centred on x = {east:z,.0f} m, y = {north:z,.0f} m; y is up"
    east = (east + 180) % 360 - 180
    lat = f"{abs(north):.4f}\u00b0 {'NS'[north < 0]}"
    lon = f"{abs(east):.4f}\u00b0 {'EW'[east < 0]}"
    return f"Centred on {lat}, {lon}; north is up"


def _remark(plan: Plan, customer: Customer, wait_s: float | None, late: LateOrder | None) -> str:
    window = wording.window(plan, customer)
    remarks = (
        wait_s is not None and f"waits {wording.clock(wait_s)}",
        window and f"wanted {window}",
        late and late.words,
        plan.reasons.get(customer.id),
    )
    return "".join(f", {remark}" for remark in remarks if remark)


def _hive(hive: Hive, is_open: bool, based: int, at: dict[str, _Spot]) -> Html:
    if not is_open:
        return _site("hive.unused", hive.id, "unused", at)
    remarks = (
        "always open" * hive.always_open,
        f"launches {wording.counted(based, 'drone')}" if based else "",
    )
    return _site("hive", hive.id, ", ".join(filter(None, remarks)) or "open", at)


def _site(kind: str, name: str, remark: str, at: dict[str, _Spot]) -> Html:
    return tag(
        f"g.{kind}",
        tag("title", f"{at[name].name}: {remark}"),
        tag("circle.ring", r=8.5) if kind.endswith(".late") else None,
        tag("circle", r=5) if kind.startswith("customer") else tag("path", d=_HEXAGON),
        at[name].label,
        transform=f"translate({at[name].x} {at[name].y})",
    )


def _scale_bar(metres_per_unit: float) -> Html:
    across_m = metres_per_unit * _WIDTH
    bar_m = round_step(across_m / 12)
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    return tag("div.scale", length, style=f"width:{bar_m / across_m:.2%}", data_across=across_m)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20, ... (or their tenths) that is at least this."""
    decade = 10.0 ** float(np.floor(np.log10(least)))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
