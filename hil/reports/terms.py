"""What the tables' headings mean. Each table explains those that it has."""

_TERMS = {
    "Joint error %": "the share of frames in which any user's message was wrong.",
    "95% upper %": "the true joint error lies under this with 95% confidence (exact, one-sided).",
    "Bound %": "the true joint error lies under this, in all rows at once, with 95% confidence.",
    "Predicted %": "the joint error that the plan expects.",
    "Bit error %": "the share of wrong bits in the messages that were delivered.",
    "Goodput bit/slot": "the bits of right messages, of all users together, per slot. A slot is "
    "the time of one symbol, and training takes slots too.",
    "Median SINR dB": "the wanted signal over interference and noise, under the controller's "
    "weights. Half of the data symbols had more.",
    "Reads max": "the most slots that one receiver listened to in a frame.",
    "Switches max": "the most times that one receiver changed its weight or port in a frame.",
    "Goodput difference": "in bit/slot. An interval that includes 0 is a tie.",
    "Joint error difference, points": "in percentage points.",
    "Pilot reads": "slots in which a receiver listened to known symbols.",
    "Idle reads": "slots that were read although they carried nothing.",
    "Hardware switches": "real changes of state, the driver's own included.",
    "Overhead samples": "what the radio captured beyond the reads, to find and check the frame.",
    "Least Allan °": "the smallest Allan deviation of the phase: how well averaging can know it.",
    "At τ s": "the averaging time that gives it.",
    "Steps": "sudden, lasting jumps.",
}


def terms_of(header: list[str]) -> list[tuple[str, str]]:
    return [(heading, _TERMS[heading]) for heading in header if heading in _TERMS]
