"""Every setting of the engines, with one frozen dataclass for each component.

Budgets are counted in *work*, of which one unit takes about a second on one core; `context.py` says
why. `benchmarks/ablation.py` switches off the optional mechanisms one at a time. Tolerances, and
the work that each step counts as, are facts and not settings, so they stay beside their code.
"""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Guesses:
    """What is assumed of a problem where nothing better is known. No proof depends on these."""

    full_trip_stops: int = 8  # A trip has at most so many stops, where the fleet does not tell.
    load_share: float = 0.45  # A usual leg carries this share of what its trip launches with.
    typical_leg_rank: int = 3  # A typical leg leads to a customer's neighbour of this rank.
    per_second_apart: float = 0.3  # A second between two customers' times counts as this flight.
    fixed_cost_s: float = 100  # A cost that is paid once counts as the rate of so many seconds.
    outlier_ratio: float = 100  # A time or a cost above this times the median means no way through.


@dataclass(frozen=True)
class Starts:
    """How the starts of annealing runs are drawn."""

    rounding_noise: float = 0.5  # Rounding weighs the schedules with this lognormal spread,
    opening_noise: float = 0.1  # and the hives with this.
    least_new_share: float = 0.6  # It takes a schedule if this share of its customers is new.
    small_fleet_share: float = 0.5  # This share of the starts from scratch has fewer drones.
    inherited_shares: tuple[float, float] = (0.15, 0.6)  # A donor gives so much of its plan.
    nearest_hive_share: float = 0.35  # A hive moves to each next closed one with this chance.


@dataclass(frozen=True)
class AnnealingParameters:
    """The steps of one run of ruin and recreate. The kernels get these as a record."""

    known_neighbours: int = 64  # The kernels know so many customers near each site.
    mean_removed: int = 10  # A step removes about so many customers,
    longest_string: int = 10  # in strings of at most so many.
    blink_rate: float = 0.02  # An insertion overlooks a good place with this chance.
    neighbours: int = 20  # A customer is offered to the drones of so many of the nearest.
    hive_choices: int = 8  # A drone tries so many of the nearest hives.
    reload_choices: int = 4  # It tries to reload at so many that are open,
    scanned_hives: int = 64  # among so many of the nearest.
    stopover_choices: int = 8  # A shortcut by ferry flight is looked for through so many hives.
    steps_per_adaptation: int = 50  # The penalties adapt after at least so many steps.
    first_strictness: float = 1e6  # On a day's first plan, overloads cost this times as much.

    # These are shares of the steps.
    two_opt_share: float = 0.15  # It starts with a 2-opt or 2-opt* move.
    redeploy_share: float = 0.04  # It starts by moving, launching or grounding a drone.
    exchange_share: float = 0.1  # It starts by handing a schedule to a drone of another fleet.
    suiting_share: float = 0.5  # It ends by finding its schedules their best fleets.
    rebasing_share: float = 0.9  # It ends with the best hives. The battery may want others.
    mending_share: float = 0.2  # It centres on a schedule that exceeds a limit, if any does.
    hopeful_share: float = 0.5  # It counts on landing nearby, even where landings are balanced.
    generous_share: float = 0.3  # It serves optional customers at a loss,
    generosity: float = 3  # of up to this times what skipping them costs.
    lenient_share: float = 0.3  # It minds lateness less, as a handover may mend that,
    lenience: float = 10  # by at least this factor.

    two_opt_neighbours: int = 12  # A 2-opt move joins a customer to one of so many.
    whole_trip_share: float = 0.1  # This share of the 2-opt* moves cuts at the base,
    whole_trips_share: float = 0.6  # or this share at a launch, where drones reload.
    reversed_end_share: float = 0.2  # This share of the 2-opt moves reverses the rest of a trip.
    launching_share: float = 0.4  # This share of the redeployments launches an idle drone,
    splitting_share: float = 0.5  # of which this share takes over the end of a trip.
    first_trip_share: float = 0.8  # This share clears one trip, as a whole day is much to lose.
    grounding_share: float = 0.5  # This share of the drones that it clears are grounded.
    nearest_base_share: float = 0.8  # It takes each next hive with this chance.
    reloading_share: float = 0.9  # A better hive to reload at is taken with this chance.
    handovers: int = 2  # A late schedule gets so many handovers in one step,
    handover_partners: int = 10  # each to the best of so many drones.

    segments_from_stops: float = 20  # On longer trips, some steps move whole segments.
    segment_draws: int = 100  # Such a step estimates up to so many moves,
    hopeless_temperatures: float = 15  # and passes over those that lose so many temperatures.
    segment_distrust: float = 0.9  # Their share falls by this, if true costs undo them all.
    segment_learning_rate: float = 0.02
    bridging_share: float = 0.25  # This share of the segments has a near customer at both ends,
    to_the_end_share: float = 0.15  # this share takes the rest of a trip,
    short_segment: int = 3  # and the others reach at most so far.
    giving_none: float = 0.4  # With a draw below this, no stop goes back for a segment;
    giving_few: float = 0.7  # below this, a few do;
    giving_alike: float = 0.85  # below this, about as many; and else all on one side.
    suffix_for_suffix: float = 0.4  # All go back for the end of a trip with this chance too.


@dataclass(frozen=True)
class PenaltyParameters:
    """The soft limits of the search. The first penalties are in units of a typical leg's cost."""

    per_parcel: float = 3  # This is for an overload of a usual parcel,
    per_battery: float = 100  # this for draining a whole battery more,
    per_late_leg: float = 10  # this for being late by a typical leg,
    per_row_step: float = 10  # and this for missing a user's row by one usual step.
    step: float = 1.05  # One adaptation changes a penalty by this factor.
    most_relief: float = 50  # It may fall by this factor in all,
    span: float = 1e5  # and rise to this times that.
    # Penalties are dearer by this times the most legs that exceeding a limit can save,
    per_saving: float = 10
    ordinary_dearness: float = 100  # less this.
    step_power: float = 0.01  # An adaptation is greater by this power of their dearness.


@dataclass(frozen=True)
class PopulationParameters:
    """The genetic search. Temperatures are in units of a typical leg's cost."""

    sizes: tuple[int, int] = (5, 16)  # The population has between so many members,
    customers_in_all: int = 3200  # and as few as hold so many customers between them.
    first_steps: int = 60  # The first run takes so many steps for each customer.
    steps_per_customer: int = 400  # Runs grow to this length.
    day_customers: float = 25  # With reloads they are longer, by once for so many customers,
    most_day_length: float = 4  # up to this factor.
    mixed_fleet_length: float = 0.25  # Runs seldom change their mix of drones, so those are short.
    first_rounding_share: float = 0.7  # This share of the runs rounds the master's solution,
    rounding_share: float = 0.25  # or this share once the population is full.
    fresh_share: float = 0.05  # This share starts from scratch even once it is full.
    by_time_share: float = 0.8  # Where drones reload, this share of crossovers goes by time of day.
    mutation_share: float = 0.2  # This share of the children has one hive moved.
    probe_steps: int = 30  # A probe of another hive takes so many steps for each customer,
    probe_temperature: float = 0.15  # from this temperature.
    probe_ratio: float = 4  # Probes may take this times the steps of all other runs,
    most_vain_probes: int = 10  # but rest once so many have left the best plan its hives.
    probed_hives_share: float = 0.6  # This share of the starts from scratch then has those hives.
    least_diversity: float = 0.1  # Plans that differ in a smaller share of arcs count as one.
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
    warmth: float = 10  # Its plan is annealed from this times the final temperature.


@dataclass(frozen=True)
class RowParameters:
    """A user's rows in the search. Noise is lognormal, given by its logarithm's mean and spread."""

    most_price: float = 2e4  # The runs' estimate of a row's price stays below so many legs a step.
    learning_rate: float = 0.3  # One run moves what is known of the rows by this share.
    pressure_noise: tuple[float, float] = (-0.5, 0.8)  # This is on the prices that runs estimate.
    dual_share: float = 0.8  # This share of the runs takes the master's prices instead,
    dual_bias: float = 0.1  # with this mean,
    dual_bias_without_plan: float = 0.5
    dual_spread: float = 0.4  # and this spread.
    pinned_share: float = 0.7  # If all runs break a row, this share has the variables pinned.
    surrogate_share: float = 0.8  # After a refusal, this share has a battery that mimics the rules,
    surrogate_decay: float = 0.05  # which shrinks by this with each plan that they allow.
    most_ambition: float = 0.1  # A run aims to close up to this share of the gap.


@dataclass(frozen=True)
class DistrictParameters:
    """The search by decomposition, for towns too large to breed a population of."""

    from_customers: float = 600  # It is used above so many customers,
    trips: int = 20  # and above so many trips, which is the size of a district.
    sizes: tuple[int, int] = (60, 400)  # A district has between so many customers.
    spots: int = 3  # Its centre is the farthest of so many draws from so many earlier ones.
    first_steps: int = 50  # The first run on the whole town takes so many steps a customer,
    most_growth: int = 20  # and later ones up to this times as many,
    first_temperature: float = 1.0  # from this temperature.
    steps_per_customer: int = 250
    mutation_share: float = 0.25  # This share of the runs has one hive moved.
    hot: float = 0.4  # A run on a district cools from this temperature,
    cold: float = 0.02  # and every run to this.
    rounding_growth: float = 1.3  # The master's solution is rounded as the work grows so much,
    rounded_temperature: float = 0.2  # and the whole town then cools from this temperature,
    rounded_trip_steps: int = 2_500  # in at most so many steps a trip.


@dataclass(frozen=True)
class SchedulingParameters:
    """How the threads are shared between the search and the proof."""

    slice_work: float = 0.25  # The proof gives its thread back after so much work.
    head_start_work: float = 0.25  # A small town's proof does so much before the search goes on.
    provable_customers: int = 120  # A proof is likely up to so many customers,
    provable_stops: int = 8  # or up to so many stops a schedule.
    useful_gap: float = 0.03  # Above this gap, a bound that still rises is worth a thread.
    least_rise: float = 1e-3  # A bound rises if it gains this share,
    patient_work: float = 2  # for which it has at least so much work.
    stale_runs: int = 50  # After so many runs, a search counts as stale
    stale_work_ratio: float = 4  # once the work is this times that at its last find.
    stale_search_share: float = 0.3  # A stale search keeps this share of a thread.
    least_proof_share: float = 0.15  # An unlikely proof keeps this share of a thread.
    lone_proof_share: float = 0.7  # A likely proof gets this share of the only thread,
    near_proof_share: float = 0.9  # or this, on a small town with a narrow gap or an idle search.
    repeatable_runs: int = 8  # A search by iterations has so many runs under way at once.


@dataclass(frozen=True)
class SubgradientParameters:
    """The Lagrangian warm start, which also bounds towns too large for a master."""

    from_sites: float = 250  # It is used above so many sites,
    from_stops: float = 12  # or from so many stops a trip.
    sparse_from_sites: int = 300  # Above so many sites, most steps use the sparse graph,
    sparse_steps: int = 40  # and one in so many gives a bound.
    sparse_neighbours: int = 8  # That graph joins each site to so many customers at first.
    sparse_length: float = 1.1  # Its paths are up to this times as long as the longest so far.
    momentum: float = 0.9
    first_size: float = 0.1  # The size of a step starts at this,
    most_size: float = 2.0  # never passes this,
    least_size: float = 0.02  # and ends the ascent below this.
    growth: float = 1.1  # It grows by this factor after progress,
    shrinkage: float = 0.66  # and shrinks by this
    patience: int = 10  # after so many steps without any.
    round_steps: int = 120  # A round of so many steps earns another
    round_gain: float = 0.03  # if it closes this share of the gap.
    columns_per_customer: int = 3  # The master starts with about so many of its last paths.


@dataclass(frozen=True)
class FirstOrderParameters:
    """The warm start of a master on which the simplex method takes a second a round."""

    from_sites: float = 150  # It is used above so many sites.
    restarts: int = 3  # One solve restarts so many times,
    steps: int = 100  # with so many steps in between.
    dual_damping: float = 10  # Dual steps are smaller by this, which keeps pricing useful.
    columns_per_site: int = 4  # It keeps so many unused columns.
    gap_parts: float = 20  # A round is idle if it closes less than one of so many parts of the gap.
    patience: int = 15  # It gives way to the simplex method after so many idle rounds,
    final_gap: float = 0.002  # or near this gap.
    wider_gaps: float = 5  # Within so many such gaps it prices with a wider beam,
    near_gaps: float = 10  # and within so many its solutions are worth rounding and proving.


@dataclass(frozen=True)
class TwoIndexParameters:
    """The relaxation over edges, for long trips whose cost is that of their legs."""

    from_stops: float = 12  # It is used where a usual trip has so many stops,
    most_sites: int = 250  # and up to so many sites. Above that it would hold up better bounds.
    first_edges: int = 6  # It starts with so many for each customer.
    patience: int = 15  # It ends once so many rounds together
    gain: float = 0.01  # close less than this share of the gap.
    tries: int = 5  # It looks for cuts so many times before it gives up.


@dataclass(frozen=True)
class TripParameters:
    """The trip master, which bounds any instance. `proof/trips/` explains its words."""

    most_sites: int = 4_000  # It is used up to so many sites.
    leads_from_orders: int = 30  # On a day it starts before the tree above so many orders,
    leads_from_sites: int = 120  # and on single trips it may do so above so many sites.
    lead_customers: float = 50  # It leads for one unit of work at so many, and by the square.
    tree_lead_work: float = 0.5  # Where the tree leads, it is alone for so much work,
    wide_gap: float = 0.15  # and stays so unless the gap is then wider than this.

    # These are for the master.
    restarts: int = 2  # One solve restarts so many times,
    steps: int = 100  # with so many steps in between.
    first_dual: float = 0.85  # A customer's dual starts at this share of what leaving it out saves,
    most_first_dual: float = 5  # which counts as at most this times a typical saving.
    pace: float = 3  # The duals' first steps are this times a usual saving, on trips of one stop.
    pace_growth: float = 1.2  # They grow by this factor while the duals lag behind the values,
    pace_decay: float = 0.9  # and shrink by this
    most_lead: float = 10  # while they are this times as far ahead of the columns.
    smoothing: float = 0.7  # A dense round prices a mean, with this weight on earlier duals.
    trips_kept: int = 8  # The master keeps so many for each site.

    # These are for the grid of times.
    span: float = 1.2  # It is this times as long as the first plan.
    trip_step: float = 0.5  # Its first step is this share of a usual trip,
    band_steps: float = 10  # unless a usual band would then have more than so many.
    first_rows: int = 10_000  # It has at most so many fleet-balance rows,
    most_rows: int = 20_000  # and any later grid so many.
    refinement_gain: float = 0.04  # The step is halved while that closes this share of the gap,
    finer_step: float = 0.7  # and the rows allow less than this share of the last step,
    most_grids: int = 6  # for at most so many grids.

    # These are for the rounds of pricing on one grid.
    least_rounds: int = 5  # At most one in so many is dense, until the master settles.
    most_rounds: int = 1000
    sparse_share: float = 1.5  # The sparse ones take this times the work of the dense ones.
    useful_share: float = 0.7  # No bound below this share of the master's value is worth one.
    guiding_share: float = 0.85  # The search rounds a solution whose bound has this share of it.
    final_gap: float = 0.0005  # The rounds end once the bound is within this share of that value,
    gap_share: float = 0.1  # or within this share of the gap,
    patience: int = 20  # or has stalled for so many.

    # These are for discounted duals, which give the bound where pricing cannot look harder.
    discounts_from: float = 0.05  # They are tried if it loses this share of the master's value.
    first_discount: float = 0.3  # The first takes this share off all duals,
    discount_step: float = 0.75  # and each next one this times as much,
    least_discount: float = 0.02  # down to this.

    # These are for the table of q-routes.
    neighbours: int = 8  # The sparse graph joins each site to so many customers,
    far_arcs: int = 4  # and to so many others, which change at every round.
    weights: tuple[int, int] = (56, 150)  # A full payload has between so many units,
    table_entries: float = 2e8  # and as few as keep arcs times knots times units below this.
    finest_weights: int = 200  # It has up to so many in any case,
    full_share: float = 0.75  # where trips carry this share of the payload,
    most_overload: float = 1.1  # and coarser weights would let them carry this times as much.
    waves: float = 2  # A usual band is as long as so many waves.
    knots: float = 16  # It has so many knots at first,
    knots_per_stop: float = 4  # or so many for each stop where waits have a price,
    most_knots: float = 100  # and never more than so many.

    # These are for the search among trips.
    exact_stops: int = 4  # Trips of up to so many stops are priced exactly from the start,
    cheap_round_work: float = 0.23  # and longer ones later, if a dense round takes less than this.
    new_trips: int = 4  # A round gives the master up to so many for each site.
    rivalry: float = 0.3  # See `TripQuery`.
    visits: int = 16  # A dense round visits so many nodes from each first stop.
    visit_growth: int = 4  # Looking harder multiplies them by this,
    knot_growth: float = 1.5  # and the knots by this,
    most_visits: int = 10_000  # until they pass so many,
    most_round_work: float = 0.7  # or a round takes so much.
    dives: bool = True
    sure_share: float = 0.8  # A dive takes a trip that is flown so much without solving again.


@dataclass(frozen=True)
class ColumnGenerationParameters:
    """The master's columns and duals, and the order of the pricing stages."""

    first_penalty: float = 4  # An artificial variable costs at least so many lone trips,
    penalty_growth: float = 4  # and grows by this factor if that is too little.
    columns_per_row: int = 3  # The master keeps so many columns for each row,
    entries_kept: int = 3000  # and more that have so many entries,
    least_entries: int = 6  # of which each is taken to have at least so many.
    box: bool = True  # The customers' duals start in a box around an estimate.
    box_parts: float = 10  # Its width is a usual dual over this,
    box_parts_per_stop: float = 4  # or where duals are smoothed, over this for each stop.
    narrow_box_from_sites: int = 150  # Above so many sites,
    narrow_box_parts: float = 100  # it is over at least this.
    sites_per_column: float = 10  # It doubles once pricing finds one column for so many sites,
    box_creep: float = 1.02  # and else grows by this factor.
    smoothing_from_stops: float = 6  # The duals are smoothed on longer schedules,
    most_smoothing: float = 0.75  # with at most this weight on the stability centre.
    threshold_depth: float = 1.3  # See `DualSmoothing`.
    threshold_relief: float = 4  # A threshold under which nothing is found is divided by this,
    least_threshold: float = 1e-4  # and dropped once the fleet's is this share of the bound.
    heuristic_beams: tuple[int, int] = (3, 15)  # The stages on the sparse graph have these beams,
    exact_beams: tuple[int, ...] = (100, 500, 2500)  # and those on the whole graph have these.
    extra_stops: int = 2  # Each of the former allows so many more stops than the one before.
    few_columns: int = 5  # A stage that finds fewer gives way to the next,
    cheap_stage: float = 0.6  # as does one with under this share of the master's work.


@dataclass(frozen=True)
class PricingParameters:
    """The labelling algorithm, its ng-neighbourhoods and its completion bounds."""

    most_labels: int = 2_000_000  # One pass has room for so many.
    least_columns: int = 10  # It gives the master so many for each base, and more in a large town.
    sparse_neighbours: int = 12  # The sparse graph joins each site to so many customers.
    first_ng_size: int = 4  # A neighbourhood starts with so many sites, its own included,
    most_ng_size: int = 20  # and may grow to so many.
    bounded_ng_size: int = 9  # Completion bounds know so many, which is all that long trips get.
    long_trip_stops: int = 12
    ng_growth: int = 2  # One round adds so many neighbours for each site, on average.
    most_table_states: int = 2_000_000  # A table of ng-paths forgets neighbours to stay this small.
    most_inventory_states: int = 4_000  # Labels tell so many sets of hives with parcels apart.
    # Weights go by priority if a long trip's delays come to this share of what a visit earns.
    least_delay_share: float = 0.25
    most_priority_weight: int = 6  # One customer's priority then counts as at most this.
    load_weight_per_stop: int = 30  # Where weights measure load, a usual parcel has this,
    most_load_weight: int = 400  # unless a full payload would then have more than about this.
    resource_buckets: int = 40  # A battery or a day is cut into so many. 0 goes by stops.
    time_buckets_per_stop: int = 4  # A long day is cut into more.
    forward_labels: int = 100_000  # A forward pass makes at most so many. 0 makes none.
    forward_work: float = 2e-7  # It is first expected to take this times the cube of the sites,
    forward_setup_sites: int = 25  # and as much again as for so many,
    windows_forward_share: float = 0.01  # but only this share of that on single trips with windows.
    forward_allowance: float = 0.1  # It is used if it takes this times the work of tables,
    suited_forward_allowance: float = 3  # or this on single trips whose costs they do not know.
    labelling_shares: tuple[float, float] = (0.55, 0.75)  # The beam beside it takes such a share,
    beam_growth: int = 4  # and changes by this factor if not.
    launch_times: int = 32  # Its labels start at so many of the releases, evenly picked.
    first_multiplier: float = 0.02  # Its multipliers start at this share of what a drone earns.
    multiplier_steps: tuple[float, float] = (0.03, 0.5)  # Their logarithms move by so much,
    multiplier_step_factors: tuple[float, float] = (0.5, 1.3)  # which shrinks and grows by these.
    reverse_sweep_labels: int = 300_000  # A pass that is swept in reverse may have so many.
    break_symmetry: bool = True  # Customers who differ only in their parcels get a fixed order.
    merge_landings: bool = True  # Where no landing is better than another, only one is tried.


@dataclass(frozen=True)
class CutParameters:
    """Separation. Each kind of cut goes on while a round closes its share of the gap."""

    capacity: bool = True
    capacity_gain: float = 0.02
    most_seeds: int = 50  # A round looks for a violated set from so many customers,
    tabu_steps_per_site: int = 2  # and changes each set so many times,
    most_tabu_steps: int = 300  # up to this.
    subset_row: bool = True
    subset_row_gain: float = 0.05
    pair_flows: tuple[float, float] = (0.1, 0.99)  # Two of its customers fly together so much.
    most_triples: int = 2000  # So many are looked at in one round,
    subset_rows_per_customer: int = 4  # which puts a customer in at most so many cuts.
    least_violation: float = 0.05
    widest_gap: float = 0.05  # A wider gap counts as this share of the bound.
    least_cuts: int = 10  # One round adds so many cuts,
    least_pool_cuts: int = 20  # or so many subset-row cuts among enumerated schedules,
    sites_per_capacity_cut: int = 5  # and one more for every so many sites.
    sites_per_subset_row_cut: int = 3
    linking_per_hive: int = 30  # One round adds so many linking cuts for each hive.
    least_linking_violation: float = 0.02
    cycle_share: float = 0.05  # Neighbourhoods grow if this share of the fleet flies cycles.
    early_growth_gap: float = 0.03  # Above this gap they grow before enumeration is tried.
    pool_gain: float = 0.005  # This is the share for both kinds among enumerated schedules.


@dataclass(frozen=True)
class EnumerationParameters:
    """Route enumeration and reduced-cost fixing. Either may fail, so budgets grow with the work."""

    most_schedules: int = 100_000
    schedules_per_work: int = 10_000
    tentative_share: float = 0.25  # An attempt that may not settle its node gets this share.
    labels_per_schedule: int = 6
    found_per_schedule: int = 3  # So many may be found for each, as some are the same set.
    labels_before_sweep: int = 1_000  # Past so many for each site, a reverse sweep is worth it.
    wasted_share: float = 0.15  # Failed enumerations may take this share of the work.
    first_gap: float = 0.01  # The first gap that is tried is this share of the bound.
    growth_power: float = 3  # The number of schedules grows about as this power of the gap,
    density_decay: float = 0.85  # and is expected to fall by this factor at each node passed over.
    most_lead: float = 0.03  # A node rests once its bound leads the next node's by this share.
    first_columns_per_site: int = 5  # The master of a pool starts with so many,
    least_columns: int = 50  # and a round adds so many, and one for each site.
    attempt_share: float = 0.5  # One attempt at either may add this share to the work.
    first_fixing_work: float = 0.3  # For fixing, the work so far counts as this much more.
    fixing_gap_ratio: float = 0.7  # Arcs are fixed whenever the gap has shrunk by this factor.
    # To rank arcs, schedules are enumerated under each of these gaps, as shares of the bound.
    ranking_gaps: tuple[float, ...] = (0.002, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, math.inf)
    most_ranked_schedules: int = 300_000


@dataclass(frozen=True)
class BranchingParameters:
    """Strong branching, and the search for plans under a user's rows."""

    most_sites: int = 2_500  # Above this there is no master, and so no tree.
    candidates: int = 7  # So many branchings are evaluated,
    pivots: int = 40  # each child by so many pivots of the dual simplex method,
    most_rows: int = 500  # unless the master has more rows than this.
    most_gain: float = 0.1  # A child's gain counts as at most this share of the bound,
    least_gain: float = 1e-4  # and as at least this share of that.
    ceiling_gain: float = 0.02  # A ceiling is branched on if this share of the cost is at stake.
    heuristic_share: float = 0.1  # The search among the columns gets this share of the work,
    heuristic_share_without_plan: float = 0.5
    most_heuristic_work: float = 2.0  # up to so much at a time.


@dataclass(frozen=True)
class DispatchParameters:
    """The dispatcher of a replayed day. Times are in usual trips to one order."""

    steps_per_new_order: int = 100
    steps_per_order: int = 6  # Each order that waits adds so many,
    most_steps: int = 100  # up to so many in all.
    temperatures: tuple[float, float] = (0.3, 0.01)
    attempts: int = 3  # If it breaks a rule, so many runs start from scratch,
    attempt_length: int = 12  # each this times as long.
    skip_legs: float = 1e3  # As a last resort an order is left out, for so many of the dearest leg,
    skip_fixed_costs: float = 10  # and so many of the dearest fixed costs.
    lateness_weight: float = 50  # A second past a deadline counts as so many of waiting.
    quiet_trips: float = 3  # After so long with no order, drones that have roamed fly home.
    pause_trips: float = 0.05  # Decisions are at least so far apart on average,
    decisions_at_once: int = 5  # though so many may come together.
    variations: int = 10  # The forecast judges so many other plans,
    varied_orders: int = 6  # each varied around so many orders that are next to fly,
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
    penalties: PenaltyParameters = PenaltyParameters()
    population: PopulationParameters = PopulationParameters()
    recombination: RecombinationParameters = RecombinationParameters()
    rows: RowParameters = RowParameters()
    districts: DistrictParameters = DistrictParameters()
    scheduling: SchedulingParameters = SchedulingParameters()
    subgradient: SubgradientParameters = SubgradientParameters()
    first_order: FirstOrderParameters = FirstOrderParameters()
    two_index: TwoIndexParameters = TwoIndexParameters()
    trips: TripParameters = TripParameters()
    generation: ColumnGenerationParameters = ColumnGenerationParameters()
    pricing: PricingParameters = PricingParameters()
    cuts: CutParameters = CutParameters()
    enumeration: EnumerationParameters = EnumerationParameters()
    branching: BranchingParameters = BranchingParameters()
    dispatch: DispatchParameters = DispatchParameters()

    def changed(self, **changes: dict[str, object]) -> "Parameters":
        """A copy with some settings changed, as in `changed(cuts={"capacity": False})`."""
        parts = {name: replace(getattr(self, name), **new) for name, new in changes.items()}
        return replace(self, **parts)


DEFAULTS = Parameters()
# These two are the same for every solve.
GUESSES = Guesses()
STARTS = Starts()
