# Written by `zonoveil init`. See docs/deployment.md.
services:
  sensor-contractor:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, sensor, /entity]
    volumes: ['./sensor-contractor:/entity:ro']
    networks: [sensor-contractor, feeder-contractor, owners]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, sensor-contractor]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:7303:7100']
  replay:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, replay, /feeders, --pace, '${ZONOVEIL_PACE:-1}']
    volumes: ['./feeder-contractor:/feeders/feeder-contractor:ro']
    networks: [feeder-contractor]
    restart: on-failure
networks:
  sensor-contractor: {internal: true}
  feeder-contractor: {internal: true}
  owners: {driver: bridge}
