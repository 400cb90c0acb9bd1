# NOT RUN: this file has never been started. It is the server of a site; racks run outside containers, beside
# their GPIB boards. Set PGPASSWORD, then:
#   docker compose run --rm server keys init keys
#   docker compose up -d
services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: trdlab
      POSTGRES_PASSWORD: ${PGPASSWORD:?set PGPASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
  server:
    build: { context: ../.., dockerfile: deploy/docker/Dockerfile }
    restart: unless-stopped
    depends_on: [database]
    command: ["up", "server.toml"]
    environment:
      PGHOST: database
      PGUSER: trdlab
      PGPASSWORD: ${PGPASSWORD:?set PGPASSWORD}
    ports: ["5570:5570", "5571:5571"]
    volumes:
      - state:/var/lib/trdlab
      - ../site/server.toml:/var/lib/trdlab/server.toml:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 60s
volumes:
  database:
  state:
