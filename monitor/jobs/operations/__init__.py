"""Looking after a store: backups, moving it, checking it, and handing over or erasing a site."""
