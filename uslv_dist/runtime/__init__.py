"""Plan, tasks, cluster and resume. The only importer of `distributed`."""
