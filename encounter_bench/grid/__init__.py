"""From a suite to cells, through workers, into a store."""
