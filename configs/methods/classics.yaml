selection: development
per_method: {}
