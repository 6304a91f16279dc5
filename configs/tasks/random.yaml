random:
  description: A study with a new design in each replication, with settings min_rows and max_rows
  class: encounter_bench.tasks.random_study:RandomTask
