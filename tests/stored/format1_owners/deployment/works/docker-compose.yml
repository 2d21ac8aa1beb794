# Written by `zonoveil init`. See docs/deployment.md.
services:
  query:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, query, /entity]
    volumes: ['./query:/entity:rw']
    networks: [sensor-works, viewer, owners]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, query]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:7300:7100']
  sensor-works:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, sensor, /entity]
    volumes: ['./sensor-works:/entity:ro']
    networks: [sensor-works, feeder-works, owners]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-works]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:7302:7100']
  viewer:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, view, /entity, --listen, '0.0.0.0:8080']
    volumes: ['./viewer:/entity:ro']
    networks: [viewer, page, owners]
    healthcheck:
      test: [CMD, python, -c, 'import socket; socket.create_connection((''127.0.0.1'', 8080))']
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:${ZONOVEIL_PORT:-8080}:8080']
  replay:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, replay, /feeders, --pace, '${ZONOVEIL_PACE:-1}']
    volumes: ['./feeder-works:/feeders/feeder-works:ro']
    networks: [feeder-works]
    restart: on-failure
networks:
  sensor-works: {internal: true}
  feeder-works: {internal: true}
  viewer: {internal: true}
  page: {driver: bridge}
  owners: {driver: bridge}
