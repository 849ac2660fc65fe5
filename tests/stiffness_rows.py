"""Tables of quantities, for results that a test makes up."""

from shm_update.models.outline import ReportedQuantity


def storey_rows(factors):
    """A storey for each entry, which gives the factor behind it."""
    return tuple(
        ReportedQuantity(factor, storey, "x", "", "job") for storey, factor in enumerate(factors, 1)
    )


def named_rows(count):
    return tuple(ReportedQuantity(factor, None, "x", "", "job") for factor in range(count))
