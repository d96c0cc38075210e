from transient.report.text.provenance import jobs_by_period as jobs_by_period
