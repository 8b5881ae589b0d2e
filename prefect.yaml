# Deployments for a team's Prefect server; docs/operations.md has the steps.
# The package is installed where the worker runs. LPM_MANDATE and LPM_WORKSPACE are read when you deploy,
# and must be absolute paths on the worker's machine.
name: lpm-allocation
pull: []

definitions:
  timezone: &timezone UTC
  work_pool: &work_pool
    name: lpm

deployments:
  - name: monthly
    description: Ingest what is new, decide the month of this run's slot, and write the orders.
    entrypoint: flows.rebalance.rebalance_flow
    work_pool: *work_pool
    parameters:
      mandate: "{{ $LPM_MANDATE }}"
      workspace: "{{ $LPM_WORKSPACE }}"
      timezone: *timezone
    schedules:
      - cron: "0 7 1 * *"
        timezone: *timezone
    # A limit's slot would stay taken after a crash. The workspace's own lock keeps runs apart.
    concurrency_limit: null

  - name: sweep
    description: Solve the mandate's dates, targets, orders and policies.
    entrypoint: flows.sweep.sweep_flow
    work_pool: *work_pool
    parameters: &on_demand
      mandate: "{{ $LPM_MANDATE }}"
      workspace: "{{ $LPM_WORKSPACE }}"

  - name: backtest
    description: Follow the mandate through history, with 1/n beside it.
    entrypoint: flows.backtest.backtest_flow
    work_pool: *work_pool
    parameters: *on_demand
