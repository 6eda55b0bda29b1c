"""Turns whatever a device sends into a valid CrashReport, and sends receipts."""
