"""Every setting of the engines, with one frozen dataclass for each component.

Budgets are counted in *work*, of which one
unit takes about a second on one core; `context.py` says why. `benchmarks/ablation.py` switches off
the optional mechanisms one at a time.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class AnnealingParameters:
    """The steps of one run of ruin and recreate. The kernels get these as a record."""

    mean_removed: int = 10  # A step removes about so many customers,
    longest_string: int = 10  # in strings of at most so many.
    blink_rate: float = 0.02  # An insertion overlooks a good place with this chance.
    neighbours: int = 20  # A customer is offered to the schedules of so many of the nearest.
    hive_choices: int = 8  # A drone tries so many of the nearest hives.
    stopover_choices: int = 8  # A shortcut by ferry flight is looked for through so many hives.
    two_opt_share: float = 0.15  # This share of the steps starts with a 2-opt or 2-opt* move,
    redeploy_share: float = 0.04  # and this share by moving, launching or grounding a drone.
    exchange_share: float = (
        0.1  # This share starts by handing a schedule to another class of drone,
    )
    suiting_share: float = 0.5  # and this share ends by finding its schedules their best classes.
    lenient_share: float = 0.3  # This share minds lateness little, as a handover may mend it.
    generous_share: float = 0.3  # This share serves optional customers at a loss.
    mending_share: float = 0.2  # This share centres on a schedule that passes a limit, if any does.
    rebasing_share: float = 0.9  # This share ends with the best hives. The battery may want others.
    handovers: int = 2  # A late schedule gets so many handovers in one step,
    handover_partners: int = 10  # each to the best of so many drones.
    segments_from_stops: float = 20  # On longer schedules, some steps move whole segments.
    segment_draws: int = 100  # Such a step estimates up to so many moves.
    bridging_share: float = 0.25  # This share of the segments has a near customer at both ends,
    to_the_end_share: float = 0.15  # and this share takes the rest of a schedule.


@dataclass(frozen=True)
class PopulationParameters:
    """The genetic search. Temperatures are in units of a typical leg's cost."""

    sizes: tuple[int, int] = (5, 16)  # The population has between so many members,
    customers_in_all: int = 3200  # and as few as hold so many customers between them.
    steps_per_customer: int = 400  # Runs grow to this length.
    mixed_fleet_length: float = 0.25  # Runs seldom change their mix of drones, so those are short.
    # These shares of the runs round the master's solution, once it is full and while it fills.
    rounding_shares: tuple[float, float] = (0.25, 0.7)
    fresh_share: float = 0.05  # This share starts from scratch even once it is full.
    by_time_share: float = 0.8  # Where drones reload, this share of crossovers goes by time of day.
    mutation_share: float = 0.2  # This share of the children has one hive moved.
    least_diversity: float = 0.1  # Plans that differ in a smaller share of arcs share one place.
    restart_after: int = 150  # It starts afresh after so many runs without a better plan.
    fresh_temperature: float = 0.6  # A run from scratch starts at this temperature,
    child_temperatures: tuple[float, float] = (0.07, 0.5)  # and one from a crossover in this range.
    final_temperature: float = 0.01


@dataclass(frozen=True)
class RecombinationParameters:
    """Set partitioning over the schedules of the search."""

    after_runs: int = 8  # It waits for so many new plans,
    work_share: float = 0.15  # and takes about this share of all work,
    least_work: float = 0.4  # but may take so much more at a time.
    most_plans: int = 300  # It takes schedules from so many of the cheapest plans,
    most_schedules: int = 1_500  # until it has so many.


@dataclass(frozen=True)
class RowParameters:
    """A user's rows in the search. Noise is lognormal, given by its logarithm's mean and spread."""

    first_penalty: float = 10  # Missing a row by one usual step costs so many typical legs.
    most_price: float = 2e4  # The runs' estimate of a row's price stays below so many legs a step.
    learning_rate: float = 0.3  # One run moves what is known of the rows by this share.
    pressure_noise: tuple[float, float] = (-0.5, 0.8)  # This is on the prices that runs estimate.
    dual_share: float = 0.8  # This share of the runs takes the master's prices instead,
    dual_bias: tuple[float, float] = (0.1, 0.5)  # with this mean, with a plan and without,
    dual_spread: float = 0.4  # and this spread.
    pinned_share: float = 0.7  # If all runs break a row, this share has the variables pinned.


@dataclass(frozen=True)
class DistrictParameters:
    """The search by decomposition, for towns too large to breed a population of."""

    from_customers: float = 600  # It is used above so many customers,
    trips: int = 20  # and above so many trips, which is the size of a district.
    sizes: tuple[int, int] = (60, 400)  # A district has between so many customers.
    steps_per_customer: int = 250
    mutation_share: float = 0.25  # This share of the runs has one hive moved.
    temperatures: tuple[float, float] = (0.4, 0.02)  # A run cools from the first to the second.
    rounding_growth: float = 1.3  # The master's solution is rounded as the work grows so much,
    rounded_temperature: float = 0.2  # and the whole town then cools from this temperature.


@dataclass(frozen=True)
class SchedulingParameters:
    """How the threads are shared between the search and the proof."""

    slice_work: float = 0.25  # The proof gives its thread back after so much work.
    head_start_work: float = 0.25  # A small town's proof does so much before the search goes on.
    provable_customers: int = 120  # A proof is likely up to so many customers,
    provable_stops: int = 8  # or up to so many stops a schedule.
    useful_gap: float = 0.03  # Above this gap, a bound that still rises is worth a thread.
    stale_runs: int = 50  # After so many runs, a search that finds nothing counts as stale.
    stale_search_share: float = 0.3  # A stale search keeps this share of a thread.
    least_proof_share: float = 0.15  # An unlikely proof keeps this share of a thread.
    lone_proof_share: float = 0.7  # A likely proof gets this share of the only thread.
    repeatable_runs: int = 8  # A search by iterations has so many runs under way at once.


@dataclass(frozen=True)
class SubgradientParameters:
    """The Lagrangian warm start, which also bounds towns too large for a master."""

    from_sites: float = 250  # It is used above so many sites,
    from_stops: float = 12  # or from so many stops a trip.
    sparse_from_sites: int = 300  # Above so many sites, most steps use the sparse graph,
    sparse_steps: int = 40  # and one in so many gives a bound.
    sparse_neighbours: int = 8  # That graph joins each site to so many customers at first.
    momentum: float = 0.9
    step_sizes: tuple[float, float, float] = (0.02, 0.1, 2.0)  # The last, first and greatest.
    step_factors: tuple[float, float] = (0.66, 1.1)  # The size shrinks and grows by these.
    patience: int = 10  # The size shrinks after so many steps without progress.
    round_steps: int = 120  # A round of so many steps earns another
    round_gain: float = 0.03  # if it closes this share of the gap.
    columns_per_customer: int = 3  # The master starts with about so many of its last paths.


@dataclass(frozen=True)
class FirstOrderParameters:
    """The warm start of a master on which the simplex method takes a second a round."""

    from_sites: float = 150  # It is used above so many sites.
    restarts: int = 3  # One solve restarts so many times,
    steps: int = 100  # with so many steps in between.
    patience: int = 15  # It gives way to the simplex method after so many idle rounds,
    final_gap: float = 0.002  # or near this gap.


@dataclass(frozen=True)
class DayParameters:
    """The trip master, which bounds whole days."""

    from_customers: float = 30  # It is used above so many customers,
    most_sites: int = 4_000  # up to so many sites,
    most_stops: float = 8  # and up to so many stops a trip.
    first_step: float = 0.3  # The first grid's step is this share of a usual trip.
    rows: tuple[int, int] = (5_000, 10_000)  # The first supply and any later have at most so many.
    refinement_gain: float = 0.05  # The step is halved while that closes this share of the gap,
    most_grids: int = 6  # for at most so many grids,
    most_rounds: int = 300  # with so many rounds of pricing each.
    # A dual is in doubt by the delays that its customer causes, and by this share of a usual dual.
    least_doubt: float = 0.1
    box: tuple[float, float] = (0.3, 0.1)  # It strays by this share of that, at first and later.
    box_growth: float = 1.5
    widest_box: float = 1e3  # The master gives up where the box would grow past this share.
    final_gap: float = 0.0005  # A grid is done with when its bound is so near its master.
    first_dive: int = 2  # A dive follows each grid from this one on, counted from 0.
    diving_box: float = 0.3  # There a dual strays by this share of a usual one.
    # The search for trips from one hive and step has so many nodes, in a round and at the end.
    most_nodes: tuple[int, int] = (5_000, 3_000_000)
    discrepancies: int = 2  # Once that was too few, rounds pass over at most so many better stops.
    load_levels: int = 40  # At the end, completion bounds measure a payload in so many levels,
    completion_entries: int = 6_000_000  # have at most so many entries,
    least_tick: float = 0.04  # and have ticks of at least this share of a step.
    trips_kept: int = 3  # The master keeps so many for each site.


@dataclass(frozen=True)
class ColumnGenerationParameters:
    """The master's columns and duals, and the order of the pricing stages."""

    entries_kept: int = 3000  # Beyond three for each row, the columns kept have so many entries.
    box: bool = True  # The customers' duals start in a box around an estimate.
    narrow_box_from_sites: int = 150  # Above so many sites, that box is narrower.
    smoothing_from_stops: float = 6  # The duals are smoothed on longer schedules,
    most_smoothing: float = 0.75  # with at most this weight on the stability centre.
    threshold_depth: float = 1.3  # See `DualSmoothing.threshold`.
    heuristic_beams: tuple[int, int] = (3, 15)  # The stages on the sparse graph have these beams,
    exact_beams: tuple[int, ...] = (100, 500, 2500)  # and those on the whole graph have these.
    cheap_stage: float = 0.6  # A stage with under this share of the master's work gives way.


@dataclass(frozen=True)
class PricingParameters:
    """The labelling algorithm, its ng-neighbourhoods and its completion bounds."""

    most_labels: int = 2_000_000  # One pass has room for so many.
    sparse_neighbours: int = 12  # The sparse graph joins each site to so many customers.
    first_ng_size: int = 4  # A neighbourhood starts with so many sites, its own included,
    most_ng_size: int = 20  # and may grow to so many.
    bounded_ng_size: int = 9  # Completion bounds know so many, which is all that long trips get.
    long_trip_stops: int = 12
    ng_growth: int = 2  # One round adds so many neighbours for each site, on average.
    most_table_states: int = 2_000_000  # A table of ng-paths forgets neighbours to stay this small.
    most_inventory_states: int = 4_000  # Labels tell so many sets of hives that hold parcels apart.
    most_levels: int = 6  # One customer's priority counts as at most so many levels.
    payload_multipliers: tuple[float, ...] = (0.1, 0.3)  # These are shares of what visits earn.
    load_levels_per_stop: int = 30  # Where levels measure load, a usual parcel has so many,
    most_load_levels: int = 400  # unless a full payload would then have more than about so many.
    rounding_multipliers: tuple[float, ...] = (0.9,)  # Rounded levels get these multipliers.
    resource_buckets: int = 40  # A battery or a day is cut into so many. 0 goes by stops.
    time_buckets_per_stop: int = 4  # A long day is cut into more.
    forward_labels: int = 100_000  # A forward pass makes at most so many. 0 makes none.
    forward_work: float = 2e-7  # It is first expected to take this times the cube of the sites.
    # Pricing with forward labels may take this times the work of pricing without. The second factor
    # holds for single trips with costs that the tables do not know, and the first for all others.
    forward_worth: tuple[float, float] = (0.1, 3)
    launch_times: int = 32  # Its labels start at so many of the releases, evenly picked.
    # The logarithms of its multipliers on the payload and battery move by steps in this range.
    multiplier_steps: tuple[float, float] = (0.03, 0.5)
    reverse_sweep_labels: int = 300_000  # A pass that is swept in reverse may have so many.
    break_symmetry: bool = True  # Customers who differ only in their parcels get a fixed order.
    merge_landings: bool = True  # Where no landing is better than another, only one is tried.


@dataclass(frozen=True)
class CutParameters:
    """Separation. Each kind of cut goes on while a round closes its share of the gap."""

    capacity: bool = True
    capacity_gain: float = 0.02
    largest_capacity_set: int = 100
    subset_row: bool = True
    subset_row_gain: float = 0.05
    widest_gap: float = 0.05  # A wider gap counts as this share of the bound.
    sites_per_capacity_cut: int = 5  # One round adds a few cuts, and one for every so many sites.
    sites_per_subset_row_cut: int = 3
    linking_per_hive: int = 30  # One round adds so many linking cuts for each hive.
    cycle_share: float = 0.05  # Neighbourhoods grow if this share of the fleet flies cycles.
    early_growth_gap: float = 0.03  # Above this gap they grow before enumeration is tried.
    pool_gain: float = 0.005  # This is the share for both kinds among enumerated schedules.


@dataclass(frozen=True)
class EnumerationParameters:
    """Route enumeration and reduced-cost fixing. Either may fail, so budgets grow with the work."""

    most_schedules: int = 100_000
    schedules_per_work: int = 10_000
    labels_per_schedule: int = 6
    labels_before_sweep: int = 1_000  # Past so many for each site, a reverse sweep is worth it.
    wasted_share: float = 0.15  # Failed enumerations may take this share of the work.
    first_gap: float = 0.01  # The first gap that is tried is this share of the bound.
    growth_power: float = 3  # The number of schedules grows about as this power of the gap.
    most_lead: float = 0.03  # A node rests once its bound leads the next node's by this share.
    attempt_share: float = 0.5  # One attempt at either may add this share to the work.
    fixing_gap_ratio: float = 0.7  # Arcs are fixed whenever the gap has shrunk by this factor.


@dataclass(frozen=True)
class BranchingParameters:
    """Strong branching, and the search for plans under a user's rows."""

    most_sites: int = 2_500  # Above this there is no master, and so no tree.
    candidates: int = 7  # So many branchings are evaluated,
    pivots: int = 40  # each child by so many pivots of the dual simplex method,
    most_rows: int = 500  # unless the master has more rows than this.
    ceiling_gain: float = 0.02  # A ceiling is branched on if this share of the cost is at stake.
    heuristic_share: tuple[float, float] = (0.1, 0.5)  # Of the work, with a plan and without.
    most_heuristic_work: float = 2.0


@dataclass(frozen=True)
class DispatchParameters:
    """The dispatcher of a replayed day. Times are in usual trips to one order."""

    steps_per_order: tuple[int, int] = (300, 40)  # These are for each new and each waiting order.
    temperatures: tuple[float, float] = (0.3, 0.01)
    attempts: int = 3  # If it breaks a rule, so many runs start from scratch.
    lateness_weight: float = 50  # A second past a deadline counts as so many of waiting.
    quiet_trips: float = 3  # After so long with no order, drones that have roamed fly home.
    variations: int = 10  # The forecast judges so many other plans,
    most_steps: int = 1_000  # each of at most so many steps,
    time_price: float = 0.7  # with a drone's second at about this share of an order's,
    launch_price: float = 0.5  # and each one's launch at about so much of its time,
    landings: int = 6  # and so many of the nearest hives and of the busiest.
    futures: int = 64  # It samples so many, or with 0 does not look ahead.
    horizon_trips: float = 2  # A future is so long,
    most_orders: int = 100  # with at most so many orders,
    memory_trips: float = 5  # which come at the rate of so long a past.
    longest_wait_trips: float = 3  # No order there waits longer.
    trust: float = 0.5  # Its costs count with this weight, as its rule is a poor dispatcher.
    prior_orders: float = 3  # Drones are based by each hive's orders so far, and so many more.


@dataclass(frozen=True)
class Parameters:
    annealing: AnnealingParameters = AnnealingParameters()
    population: PopulationParameters = PopulationParameters()
    recombination: RecombinationParameters = RecombinationParameters()
    rows: RowParameters = RowParameters()
    districts: DistrictParameters = DistrictParameters()
    scheduling: SchedulingParameters = SchedulingParameters()
    subgradient: SubgradientParameters = SubgradientParameters()
    first_order: FirstOrderParameters = FirstOrderParameters()
    days: DayParameters = DayParameters()
    generation: ColumnGenerationParameters = ColumnGenerationParameters()
    pricing: PricingParameters = PricingParameters()
    cuts: CutParameters = CutParameters()
    enumeration: EnumerationParameters = EnumerationParameters()
    branching: BranchingParameters = BranchingParameters()
    dispatch: DispatchParameters = DispatchParameters()

    def changed(self, **changes: dict[str, object]) -> "Parameters":
        """A copy with some settings changed, as in `changed(cuts={"capacity": False})`."""
        parts = {name: replace(getattr(self, name), **own) for name, own in changes.items()}
        return replace(self, **parts)


DEFAULTS = Parameters()
