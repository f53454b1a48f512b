"""What ridefair keeps on a disk or in a bucket: markets, runs and beliefs."""
