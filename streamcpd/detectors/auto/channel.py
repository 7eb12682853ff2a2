"""One channel's state."""

from streamcpd._jit.records import layout
from streamcpd.detectors.auto.charts import CHART, CHARTS
from streamcpd.detectors.auto.extremes import EXTREMES
from streamcpd.detectors.auto.faults import FAULT, MOST_FAULTS
from streamcpd.detectors.auto.models import EVIDENCE, RUN_LENGTHS, SLOW_SCALES, SLOW_WINDOW
from streamcpd.detectors.auto.occupancy import OCCUPANCY
from streamcpd.detectors.auto.windows import RECENT, WINDOWS
from streamcpd.detectors.bocpd.units import CLOCK
from streamcpd.detectors.preprocessing.quantisation import QUANTISATION
from streamcpd.detectors.seasonal.model import SEASONAL

# The models whose changes are kept as evidence. ADAGA has one place for each of its scales.
BOCPD, SHAPE, ADAGA = range(3)
# Other sources of info: a change of GP-BOCPD's that had to wait, and a move back toward normal.
QUEUED, RECOVERY = -1, -2

CHANNEL = layout(
    rows="i8",  # of the series, with a value in this channel or without
    width="i8",  # the number of channels in the series
    count="i8",  # readings of this channel
    clock=CLOCK,
    tick="f8",  # the time, in usual steps
    ticks=("f8", RECENT),  # a ring, by `count`
    last_outage="i8",  # the first reading after it; a move across an outage is no jump
    quantisation=QUANTISATION,
    value="f8",  # the latest reading
    cycles="f8",  # its seasonal part
    removed="f8",  # the same, or 0 while the cycles are suspended
    residual="f8",  # the dithered value less `removed`, for the models; NaN where that is unknown
    # The forecast of the latest reading, and its error in those deviations; NaN if there is none.
    expected="f8",
    deviation="f8",
    innovation="f8",
    seasonal=SEASONAL,
    period="f8",  # of the longest cycle, in readings; 0 if there is none
    last_unknown="i8",  # the last reading at a phase where a cycle is not known
    validation_start="i8",  # the reading since which the cycles have predicted well
    misses="i8",  # readings in a row that they have mispredicted
    is_cycle_suspended="i8",  # from a mispredicted switch until they are valid
    is_cycle_valid="i8",
    # Did the process change?
    run_lengths=RUN_LENGTHS,
    slow_windows=(SLOW_WINDOW, len(SLOW_SCALES)),
    evidence=(EVIDENCE, ADAGA + len(SLOW_SCALES)),
    changes_in_readings="f8",  # GP-BOCPD's count, kept while it reads residuals
    # Is that unusual for this sensor?
    windows=(WINDOWS, 2),
    occupancy=OCCUPANCY,
    charts=(CHART, len(CHARTS)),
    extremes=EXTREMES,
    level_variance="f8",  # kept only where channels are watched jointly
    # What has been reported.
    faults=(FAULT, MOST_FAULTS),
    open_faults="i8",  # how many of them are in use
    last_alert="i8",  # the reading of the last warning, critical alert or all-clear
    last_alert_row="i8",
    is_alerting="?",  # whether that was no all-clear
    # What is waiting for a decision.
    trigger="i8",  # 1 + the chart with the highest score over 1; 0 for none
    undone="i8",  # 1 + the place of a fault that has been undone
    is_critical="?",
    info_onset="i8",  # the first row of a model's change that no alert has covered; 0 for none
    info_source="i8",
    last_info_onset="i8",  # of the last that was reported
    next_info_onset="i8",  # of a later one, which makes the first due
)
