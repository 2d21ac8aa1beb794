# The output of `zonoveil init`'s generators: `make deploy-files` rewrites it.
services:
  setup:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: {BASE_IMAGE: '${ZONOVEIL_BASE_IMAGE:-python:3.12-slim}'}
    command: [zonoveil, demo-setup, /deployment, --protocol, '1', --set, '${ZONOVEIL_SET:-constrained}',
      --cipher, '${ZONOVEIL_CIPHER:-auto}']
    user: 0:0
    network_mode: none
    environment: {ZONOVEIL_DATA: /data}
    volumes:
    - {type: bind, source: '${ZONOVEIL_DATA:-./data}', target: /data, read_only: true}
    - protocol1-query:/deployment/query
    - protocol1-aggregator:/deployment/aggregator
    - protocol1-sensor-0:/deployment/sensor-0
    - protocol1-sensor-1:/deployment/sensor-1
    - protocol1-sensor-2:/deployment/sensor-2
    - protocol1-sensor-3:/deployment/sensor-3
    - protocol1-sensor-4:/deployment/sensor-4
    - protocol1-sensor-5:/deployment/sensor-5
    - protocol1-sensor-6:/deployment/sensor-6
    - protocol1-sensor-7:/deployment/sensor-7
    - protocol1-feeder-0:/deployment/feeder-0
    - protocol1-feeder-1:/deployment/feeder-1
    - protocol1-feeder-2:/deployment/feeder-2
    - protocol1-feeder-3:/deployment/feeder-3
    - protocol1-feeder-4:/deployment/feeder-4
    - protocol1-feeder-5:/deployment/feeder-5
    - protocol1-feeder-6:/deployment/feeder-6
    - protocol1-feeder-7:/deployment/feeder-7
    - protocol1-viewer:/deployment/viewer
  query:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, query, /entity]
    volumes: ['protocol1-query:/entity:rw']
    networks: [aggregator, sensor-0, sensor-1, sensor-2, sensor-3, sensor-4, sensor-5, sensor-6, sensor-7,
      viewer]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, query]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  aggregator:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, aggregator, /entity]
    volumes: ['protocol1-aggregator:/entity:ro']
    networks: [aggregator, sensor-0, sensor-1, sensor-2, sensor-3, sensor-4, sensor-5, sensor-6, sensor-7]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, aggregator]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-0:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-0:/entity:ro']
    networks: [sensor-0, feeder-0]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-0]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-1:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-1:/entity:ro']
    networks: [sensor-1, feeder-1]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-1]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-2:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-2:/entity:ro']
    networks: [sensor-2, feeder-2]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-2]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-3:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-3:/entity:ro']
    networks: [sensor-3, feeder-3]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-3]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-4:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-4:/entity:ro']
    networks: [sensor-4, feeder-4]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-4]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-5:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-5:/entity:ro']
    networks: [sensor-5, feeder-5]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-5]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-6:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-6:/entity:ro']
    networks: [sensor-6, feeder-6]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-6]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  sensor-7:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, sensor, /entity]
    volumes: ['protocol1-sensor-7:/entity:ro']
    networks: [sensor-7, feeder-7]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-7]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
  viewer:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, view, /entity, --listen, '0.0.0.0:8080']
    volumes: ['protocol1-viewer:/entity:ro']
    networks: [viewer, page]
    healthcheck:
      test: [CMD, python, -c, 'import socket; socket.create_connection((''127.0.0.1'', 8080))']
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:${ZONOVEIL_PORT:-8080}:8080']
    depends_on:
      setup: {condition: service_completed_successfully}
  replay:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: '1'}
    command: [zonoveil, replay, /feeders, --pace, '${ZONOVEIL_PACE:-1}']
    volumes: ['protocol1-feeder-0:/feeders/feeder-0:ro', 'protocol1-feeder-1:/feeders/feeder-1:ro',
      'protocol1-feeder-2:/feeders/feeder-2:ro', 'protocol1-feeder-3:/feeders/feeder-3:ro', 'protocol1-feeder-4:/feeders/feeder-4:ro',
      'protocol1-feeder-5:/feeders/feeder-5:ro', 'protocol1-feeder-6:/feeders/feeder-6:ro', 'protocol1-feeder-7:/feeders/feeder-7:ro']
    networks: [feeder-0, feeder-1, feeder-2, feeder-3, feeder-4, feeder-5, feeder-6, feeder-7]
    restart: on-failure
    depends_on:
      setup: {condition: service_completed_successfully}
networks:
  aggregator: {internal: true}
  sensor-0: {internal: true}
  sensor-1: {internal: true}
  sensor-2: {internal: true}
  sensor-3: {internal: true}
  sensor-4: {internal: true}
  sensor-5: {internal: true}
  sensor-6: {internal: true}
  sensor-7: {internal: true}
  feeder-0: {internal: true}
  feeder-1: {internal: true}
  feeder-2: {internal: true}
  feeder-3: {internal: true}
  feeder-4: {internal: true}
  feeder-5: {internal: true}
  feeder-6: {internal: true}
  feeder-7: {internal: true}
  viewer: {internal: true}
  page: {driver: bridge}
volumes:
  protocol1-query: {}
  protocol1-aggregator: {}
  protocol1-sensor-0: {}
  protocol1-sensor-1: {}
  protocol1-sensor-2: {}
  protocol1-sensor-3: {}
  protocol1-sensor-4: {}
  protocol1-sensor-5: {}
  protocol1-sensor-6: {}
  protocol1-sensor-7: {}
  protocol1-feeder-0: {}
  protocol1-feeder-1: {}
  protocol1-feeder-2: {}
  protocol1-feeder-3: {}
  protocol1-feeder-4: {}
  protocol1-feeder-5: {}
  protocol1-feeder-6: {}
  protocol1-feeder-7: {}
  protocol1-viewer: {}
