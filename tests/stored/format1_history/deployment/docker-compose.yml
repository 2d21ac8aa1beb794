# Written by `zonoveil init`. See docs/deployment.md.
services:
  query:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, query, /entity]
    volumes: ['./query:/entity:rw']
    networks: [aggregator, sensor-a, sensor-b, sensor-c, viewer]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, query]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
  aggregator:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, aggregator, /entity]
    volumes: ['./aggregator:/entity:ro']
    networks: [aggregator, sensor-a, sensor-b, sensor-c]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, aggregator]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
  sensor-a:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['./sensor-a:/entity:ro']
    networks: [sensor-a, feeder-a]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-a]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
  sensor-b:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['./sensor-b:/entity:ro']
    networks: [sensor-b, feeder-b]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-b]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
  sensor-c:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['./sensor-c:/entity:ro']
    networks: [sensor-c, feeder-c]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-c]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
  viewer:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, view, /entity, --listen, '0.0.0.0:8080']
    volumes: ['./viewer:/entity:ro']
    networks: [viewer, page]
    healthcheck:
      test: [CMD, python, -c, 'import socket; socket.create_connection((''127.0.0.1'', 8080))']
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:${ZONOVEIL_PORT:-8080}:8080']
  publisher:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, publish, /entity]
    volumes: ['./viewer:/entity:ro']
    networks: [viewer, broker]
    restart: unless-stopped
  replay:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, replay, /feeders, --pace, '${ZONOVEIL_PACE:-1}']
    volumes: ['./feeder-a:/feeders/feeder-a:ro', './feeder-b:/feeders/feeder-b:ro', './feeder-c:/feeders/feeder-c:ro']
    networks: [feeder-a, feeder-b, feeder-c]
    restart: on-failure
networks:
  aggregator: {internal: true}
  sensor-a: {internal: true}
  sensor-b: {internal: true}
  sensor-c: {internal: true}
  feeder-a: {internal: true}
  feeder-b: {internal: true}
  feeder-c: {internal: true}
  viewer: {internal: true}
  page: {driver: bridge}
  broker: {driver: bridge}
