# Every general setting of leqd. Only `terminals` is required, so delete what you do not need.
# A line that starts with `#key:` is optional: remove the # to use it. Its value is the default unless it says otherwise.
# Check your copy with `leqd check FILE`, and your devices with `leqd check FILE --probe`.
#
# Keep secrets out of this file: "${NAME}" is an environment variable, and "${file:PATH}" a file's content.

state_dir: ./state                  # the folder for all measurements and results, from this file's folder
timezone: Europe/Belgrade           # the clock that periods follow; UTC if left out

periods:                            # when each starts, on a quarter-hour
  day: "07:00"                      # Germany, France and Poland use 06, 18 and 22; Italy 06, 20 and 22
  evening: "19:00"                  # null, usually with the night at 22:00, gives Ldn instead of Lden
  night: "23:00"
  #night_date: start                # `end` dates a night by the morning on which it ends
  #penalties: {evening: 5, night: 10}

#min_coverage: 0.75                 # the share of a span that must be measured for it to be valid
#coverage_factor: 2                 # with 2, the true level lies within ± U about 95 times in 100
#estimators: [energy_gum, bootstrap]  # none by default: further estimates of a month's and a year's level
#holidays: [12-25, 2027-03-29]      # none by default: dates that count as Sundays in a terminal's rules

#input:
#  plausible: [10, 160]             # dB; other levels are refused and counted
#  future_tolerance: 120            # seconds by which a sample may end ahead of this machine's clock
#  close_after: 90                  # seconds to wait for a quiet terminal before its result is computed
#  silent_after: 300                # seconds without a sample until a terminal is `silent`
#  stuck_after: 300                 # seconds of a level that hardly changes until it is `stuck`

#retention:
#  samples_days: 30                 # days for which single samples are kept; older live data is refused
#  years: 10                        # calendar years of records before the newest; by default all are kept

http:
  listen: "127.0.0.1:8780"          # the page and its routes, with no login; null turns them off

mqtt:                               # used by entries with `driver: mqtt`; docs/network.md has all its keys
  host: 127.0.0.1
  port: 1883
  #username: leqd                   # none by default
  #password: "${MQTT_PASSWORD}"
  #tls: false

#push:                              # used by terminals with `driver: http`; docs/network.md has all its keys
#  listen: "127.0.0.1:8781"         # they post to /push/NAME; 0.0.0.0:8781 admits other machines

#influxdb:                          # by default nothing is sent
#  url: "http://127.0.0.1:8086"
#  bucket: noise                    # on 1.x the database, or database/retention-policy
#  org: city                        # 2.x
#  token: "${INFLUX_TOKEN}"         # 2.x and 3; on 1.x give `username` and `password` instead
#  live_interval: 10                # seconds between points of the live level; none by default

wind:                               # one source can serve many terminals
  mast: {driver: file}              # fed by `leqd import --wind`; or modbus, nmea, wxt, mqtt, simulated

terminals:                          # docs/devices.md, microphone.md and network.md have the drivers' keys
  ring-road:
    driver: mqtt
    topic: nmt/ring-road            # "nmt/{terminal}" admits a whole fleet with these settings
    #description: Balcony, 4 m high  # for the page and the report; none by default
    #instrument: Maker, model and serial number
    #calibration: 0                 # dB added to each sample from now on
    meter_class: 1                  # default 2
    microphone: free-field          # or near-facade (−3 dB), on-facade (−5.7 dB)
    #grazing: false                 # sound that runs along the facade has a larger uncertainty
    position: [43.32, 21.90]        # latitude and longitude, for sunrise and sunset
    source:
      kind: road                    # or leisure, rail, industry, aircraft; see docs/outlook.md
      bearing: 270                  # degrees from north, from the microphone to the source
      distance: 20                  # m; it decides how far apart independent measurements lie
    wind: mast                      # sorts each period into a class of weather, the windows M1 to M4
    #exclude: {rain: true, wind_above: 5}  # m/s; by default no weather is excluded
    #window_shares:                 # from the site's wind climate; by default as measured
    #  night: {M1: 0.3, M4: 0.7}
    #measurements: periods          # `hours` takes hourly values as the measurements
    #residual: {day: 50, evening: 47, night: 42}  # dB of other sound to correct for; none by default
    #uncertainty: {meter: 0.5, position: 0.5, placement: 0, residual: 2}  # dB, in place of the usual uncertainties
    limits: {day: 65, evening: 65, night: 55}  # for each period and for month and year; also `lden`, or `ldn`
    #events: {threshold: 60}        # list and count loud moments; `true` follows the background. See docs/events.md
    #rules:                         # limits with hours and windows of their own. See docs/rules.md
    #  - {name: night-hour, hours: "22:00-06:00", block: 3600, laeq: 40}
    #changes:                       # settings that hold from a date on. See docs/station.md
    #  - {from: "2026-06-15 10:30", microphone: near-facade}
  yard: {driver: modbus, port: /dev/ttyUSB0, baud: 4800, address: 1, register: 0, scale: 0.1}
  roof: {driver: dt8852, port: /dev/ttyUSB1}
  #porch: {driver: microphone, device: "hw:CARD=U18dB"}  # `leqd calibrate` finds its `full_scale`
  archive: {driver: file}           # fed by `leqd import`

#alerts:                            # docs/alerts.md has every kind of alert and hook
#  hooks:
#    - webhook: "http://127.0.0.1:9000/noise"
#      name: office                 # in the log and the status; by default made from the target
#      secret: a-long-random-text   # signs the body with HMAC-SHA256
#      headers: {X-Site: north}
#      #ca_file: ca.pem             # for https; by default the system's authorities
#      timeout: 7                   # seconds; 30 for `command` and `apprise`
#    - {command: [logger, -t, leqd], kinds: [silent, stuck]}  # by default all but limit-at-risk and event
#    - {mqtt: leqd/alerts, terminals: [ring-road]}            # by default all terminals
#    #- {apprise: "${APPRISE_URL}"} # e-mail or chat; needs leqd installed with [apprise]
#  thresholds:                      # none by default
#    - {leq: 70, window: 300, periods: [night], weekdays: [fri, sat]}
#    - {lmax: 95, name: bang, terminals: [yard]}  # or lafmax, lceq, lcpeak
#    - {leq: 65, band: 63, window: 60}            # the level of one frequency band
#  long_term: [year]                # whose verdict is watched; also `month`
#  hysteresis: 1                    # dB below a limit or threshold at which its alert resolves
#  cooldown: 1800                   # seconds before a resolved alert may fire again
#  event_level: 75                  # dB that an event must reach, for a hook with `kinds: [event]`; by default any
#  backlog_after: 900               # seconds that a failing output may be behind
