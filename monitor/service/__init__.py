"""The running process: broker, ingest, scheduler, metrics and notifications."""
