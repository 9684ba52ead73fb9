"""Test mixtures, metrics, statistics, tables and the report."""
