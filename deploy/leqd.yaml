# A first configuration for the service, as /etc/leqd/leqd.yaml. docs/configuration.md explains every key.
state_dir: /var/lib/leqd          # the only place where the service may write
timezone: Europe/Belgrade         # set yours: it decides when day, evening and night begin

terminals:
  trial: {driver: simulated}      # made-up levels; put your own meters in its place
