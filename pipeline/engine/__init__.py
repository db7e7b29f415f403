"""Loading, batches, totals, sensitivities, fingerprints. It is handed the stages."""
