# A street run as a service, in a container that starts again if it fails. See docs/booking-system.md.
name: ridefair-service

services:
  dispatcher:
    build: {context: .., dockerfile: cluster/Dockerfile}
    init: true
    user: "${OWNER:?set OWNER to your user and group, as from id -u and id -g}"
    # The container's own address is not loopback, so it needs a token and TLS. If a proxy in front of it encrypts
    # calls, put --behind-tls-proxy in place of --certificate, and remove that secret.
    command: >-
      serve /run-folder --host 0.0.0.0 --port 8080
      --token-file /run/secrets/token --certificate /run/secrets/certificate
    volumes: ["${RUN:?set RUN to the folder of a street plan}:/run-folder:ro"]
    secrets: [token, certificate]
    ports: ["127.0.0.1:8080:8080"]
    restart: unless-stopped
    stop_grace_period: 2m

secrets:
  token:
    file: "${TOKEN_FILE:?set TOKEN_FILE to the file that holds the token}"
  certificate:
    file: "${CERTIFICATE:?set CERTIFICATE to a PEM file that holds the certificate and its key}"
