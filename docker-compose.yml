# docker compose up --build [--scale cav=N]. docs/reference/compose.md lists the variables.

x-container: &container
  user: "10001:10001"
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Only containers are ever looked up, so a missing name fails at once and no query leaves.
  dns: [127.0.0.1]
  dns_search: ["."]
  # Each entry point touches this file while it lives. Starting Python to ask would cost far more.
  healthcheck:
    test: find /state/well -newermt "-15 seconds" | grep -q .
    interval: 15s
    timeout: 10s
    start_period: 60s
  logging: {driver: json-file, options: {max-size: 10m, max-file: "2"}}

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile
  args:
    BASE: ${UICP_BASE:-python:3.11-slim-bookworm}
    POLICY: ${UICP_POLICY:-}

x-daemon: &daemon
  <<: *container
  build: {<<: *build, target: daemon}
  restart: unless-stopped

services:
  world:
    <<: *container
    build: {<<: *build, target: world}
    # After a run it stays up, so a failure here is a crash or bad input.
    restart: "on-failure:3"
    stop_grace_period: 30s
    command:
      - --stay
      - --port=world-port:7500
      - --relay={rsu}-radio:7400
      - --view=uicp.localhost:${UICP_VIEW_PORT:-8080}
    environment:
      UICP_SCENARIO: ${UICP_SCENARIO:-}
      UICP_JUNCTION: ${UICP_JUNCTION:-}
      UICP_ALL_SIGNALS: ${UICP_ALL_SIGNALS:-}
      UICP_POLICY: ${UICP_POLICY:-}
      UICP_SEED: ${UICP_SEED:-}
      UICP_ALPHA: ${UICP_ALPHA:-}
      UICP_DURATION: ${UICP_DURATION:-}
      UICP_WORLD: ${UICP_WORLD:-}
      UICP_HUMANS: ${UICP_HUMANS:-}
      UICP_LATENCY_MS: ${UICP_LATENCY_MS:-}
      UICP_JITTER_MS: ${UICP_JITTER_MS:-}
      UICP_LOSS: ${UICP_LOSS:-}
      UICP_FAULTS: ${UICP_FAULTS:-}
      UICP_SETTINGS: ${UICP_SETTINGS:-}
      UICP_REQUIRE_PROOF: ${UICP_REQUIRE_PROOF:-}
      UICP_TRACE: ${UICP_TRACE:-}
      UICP_COMPARE: ${UICP_COMPARE:-}
    networks:
      port: {aliases: [world-port]}
      # The view binds this network alone, under a name that a browser takes for its own machine.
      view: {aliases: [uicp.localhost]}
    ports: ["127.0.0.1:${UICP_VIEW_PORT:-8080}:${UICP_VIEW_PORT:-8080}"]
    tmpfs: [/tmp]
    volumes:
      - world:/state
      - site:/desk/site
      - &rsu-requests rsu-requests:/desk/requests/rsu
      - &cav-requests cav-requests:/desk/requests/cav
      - ${UICP_INPUT:-./deploy/examples}:/input:ro
      - &results ${UICP_RESULTS:-./results/compose}:/results
    depends_on:
      results-folder: {condition: service_completed_successfully}

  # The engine makes a missing folder for root alone. This one-shot, the only process that runs as
  # root, gives an empty results folder to the world's user and to the checkout's group, and
  # ./results, which holds the default one, to the checkout's owner.
  results-folder:
    <<: *daemon
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER, FSETID]
    network_mode: none
    dns: []
    dns_search: []
    restart: "no"
    healthcheck: {disable: true}
    entrypoint: [sh, -c]
    command:
      - |
        test -n "$$(ls -A /results)" || { chown "10001:$$(stat -c %g /checkout)" /results && chmod ug+rwx,g+s /results; } || exit
        test -n "$$OWN_FOLDER" || test "$$(stat -c %u /parent)" != 0 || chown --reference=/checkout /parent
    environment:
      OWN_FOLDER: ${UICP_RESULTS:-}
    volumes: [*results, "${UICP_RESULTS:-./results}:/parent", "./docker-compose.yml:/checkout:ro"]

  cav:
    <<: *daemon
    command: [cav]
    deploy: {replicas: 24}
    networks: [port, radio]
    tmpfs: ["/state:uid=10001,mode=700"]
    volumes: [&site "site:/desk/site:ro", *cav-requests]

  # Slots, filled in the junctions' order. Those left over stay idle. For more, see deploy/more-rsus.sh.
  rsu-0:
    <<: *daemon
    command: ["rsu:0"]
    networks: {port: {}, radio: {aliases: [rsu-0-radio]}}
    volumes: ["rsu-0:/state", *site, *rsu-requests]
  rsu-1:
    <<: *daemon
    command: ["rsu:1"]
    networks: {port: {}, radio: {aliases: [rsu-1-radio]}}
    volumes: ["rsu-1:/state", *site, *rsu-requests]
  rsu-2:
    <<: *daemon
    command: ["rsu:2"]
    networks: {port: {}, radio: {aliases: [rsu-2-radio]}}
    volumes: ["rsu-2:/state", *site, *rsu-requests]
  rsu-3:
    <<: *daemon
    command: ["rsu:3"]
    networks: {port: {}, radio: {aliases: [rsu-3-radio]}}
    volumes: ["rsu-3:/state", *site, *rsu-requests]
  rsu-4:
    <<: *daemon
    command: ["rsu:4"]
    networks: {port: {}, radio: {aliases: [rsu-4-radio]}}
    volumes: ["rsu-4:/state", *site, *rsu-requests]
  rsu-5:
    <<: *daemon
    command: ["rsu:5"]
    networks: {port: {}, radio: {aliases: [rsu-5-radio]}}
    volumes: ["rsu-5:/state", *site, *rsu-requests]
  rsu-6:
    <<: *daemon
    command: ["rsu:6"]
    networks: {port: {}, radio: {aliases: [rsu-6-radio]}}
    volumes: ["rsu-6:/state", *site, *rsu-requests]
  rsu-7:
    <<: *daemon
    command: ["rsu:7"]
    networks: {port: {}, radio: {aliases: [rsu-7-radio]}}
    volumes: ["rsu-7:/state", *site, *rsu-requests]

networks:
  radio: {internal: true}
  # The vehicle port. The world is not on the radio, and admits only the keys that it has answered.
  port: {internal: true}
  view: {}

volumes:
  site:
  rsu-requests:
  cav-requests:
  world:
  rsu-0:
  rsu-1:
  rsu-2:
  rsu-3:
  rsu-4:
  rsu-5:
  rsu-6:
  rsu-7:
