"""What range and bearing drivers give, as measurements: live and from bags alike. See docs/drivers.md."""
