"""Proofs as users get them: `Bound`, its certificate, and the export to VIPR."""
