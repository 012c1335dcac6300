# Mosquitto, PostgreSQL, the cloud and two simulated stores. See docs/run-a-fleet.md.
name: coldflex

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped

x-cloud: &cloud
  <<: *confined
  build: {context: .., dockerfile: docker/cloud.Dockerfile}

x-database-login: &database-login
  PGPASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in docker/.env}

x-rack: &rack
  <<: *cloud
  healthcheck:
    test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5020), 5)"]
    interval: 10s
    start_period: 60s

x-gateway: &gateway
  <<: *confined
  build: {context: .., dockerfile: docker/gateway.Dockerfile}
  volumes: ["sites:/srv/coldflex"]
  # Time to put the store's own setpoints back.
  stop_grace_period: 5m

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: coldflex
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in docker/.env}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, coldflex]
      interval: 5s
      start_period: 60s

  # The only service that holds the authority's key: docker compose run --rm admin coldflex-cloud ...
  admin:
    <<: *cloud
    restart: "no"
    command: [sh, enrol.sh, store-1, store-2]
    environment: *database-login
    volumes:
      - ./cloud.yaml:/srv/coldflex/cloud.yaml:ro
      - ./enrol.sh:/srv/coldflex/enrol.sh:ro
      - data:/srv/coldflex/coldflex-data
      - authority:/srv/coldflex/credentials
      - broker:/srv/coldflex/credentials/broker
      - instances:/srv/coldflex/credentials/cloud
      - sites:/srv/coldflex/credentials/sites
    networks: [database]
    healthcheck: {disable: true}
    depends_on:
      postgres: {condition: service_healthy}

  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0
    user: "10001:10001"
    command: [mosquitto, -c, /srv/coldflex/credentials/broker/mosquitto.conf]
    volumes: ["broker:/srv/coldflex/credentials/broker:ro"]
    ports: ["127.0.0.1:8883:8883"]
    ulimits: {nofile: 16384}
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "8883"]
      interval: 30s
    depends_on:
      admin: {condition: service_completed_successfully}

  cloud:
    <<: *cloud
    environment: *database-login
    volumes:
      - ./cloud.yaml:/srv/coldflex/cloud.yaml:ro
      - data:/srv/coldflex/coldflex-data
      - instances:/srv/coldflex/credentials/cloud:ro
    networks: [default, database]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      admin: {condition: service_completed_successfully}
      broker: {condition: service_started}

  # A rack listens on loopback only, so its gateway shares its network.
  rack-1:
    <<: *rack
    command: [coldflex-sim, rack, --seed, "1"]
  gateway-1:
    <<: *gateway
    command: [coldflex-edge, run, --config, store-1/gateway.yaml]
    network_mode: service:rack-1
    depends_on:
      admin: {condition: service_completed_successfully}
      rack-1: {condition: service_healthy}

  rack-2:
    <<: *rack
    command: [coldflex-sim, rack, --seed, "2"]
  gateway-2:
    <<: *gateway
    command: [coldflex-edge, run, --config, store-2/gateway.yaml]
    network_mode: service:rack-2
    depends_on:
      admin: {condition: service_completed_successfully}
      rack-2: {condition: service_healthy}

networks:
  database: {internal: true}

volumes:
  authority:
  broker:
  data:
  database:
  instances:
  sites:
