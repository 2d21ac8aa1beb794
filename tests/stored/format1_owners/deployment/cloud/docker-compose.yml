# Written by `zonoveil init`. See docs/deployment.md.
services:
  aggregator:
    image: ${ZONOVEIL_IMAGE:-zonoveil}
    pull_policy: never
    user: 10001:10001
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    environment: {ZONOVEIL_BY_NAME: own}
    command: [zonoveil, aggregator, /entity]
    volumes: ['./aggregator:/entity:ro']
    networks: [aggregator, owners]
    healthcheck:
      test: [CMD, python, -m, zonoveil_services.network.probe, /entity, aggregator]
      interval: 30s
      timeout: 15s
      start_period: 60s
    restart: unless-stopped
    ports: ['127.0.0.1:7301:7100']
networks:
  aggregator: {internal: true}
  owners: {driver: bridge}
