# The Dagster instance of a mep-platform workspace. Yours to edit: it is written only when missing.
telemetry:
  enabled: false

# The UI's welcome dialog asks for an email address, to send to Dagster's makers.
nux:
  enabled: false

# Steps report through events. Capturing their raw output could store a source path.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# The first start on a slow machine can take longer than Dagster waits by default.
code_servers:
  local_startup_timeout: 600

retention:
  sensor:
    purge_after_days:
      skipped: 7
