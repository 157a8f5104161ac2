"""From a `Recurrence` and its ranges to integer programs: widths, formats and lowering."""
