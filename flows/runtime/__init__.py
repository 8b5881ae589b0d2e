"""What runs under the flows: Prefect's server, the workers, the schedule, and children that end with us."""
