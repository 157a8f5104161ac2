"""From a `Recurrence` to integer programs: ranges, number formats and lowering."""
