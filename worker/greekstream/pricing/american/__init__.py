"""Options that may be exercised early."""
