from benchmarks.ingest import batches

batches.report()
