from benchmarks.ingest import batches, collectors

collectors.report()
batches.report()
