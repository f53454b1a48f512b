# A scheduler and workers in containers, which share the folder DATA with you. See docs/clusters.md.
name: ridefair

x-ridefair: &ridefair
  build: {context: .., dockerfile: cluster/Dockerfile}
  init: true
  user: "${OWNER:?set OWNER to your user and group, as from id -u and id -g}"
  working_dir: /data
  volumes:
    - "${DATA:?set DATA to the folder of inputs and outputs}:/data"
    - "${CERTIFICATES:?set CERTIFICATES to the folder of certificates}:/certificates:ro"

services:
  scheduler:
    <<: *ridefair
    command: cluster start --workers 0 --host scheduler --dashboard-address 0.0.0.0:8787 --tls /certificates
    ports: ["127.0.0.1:8787:8787"]
  worker:
    <<: *ridefair
    command: cluster join scheduler --workers 1 --wait 60 --tls /certificates
    depends_on: [scheduler]
    restart: unless-stopped
  client:
    <<: *ridefair
    profiles: [client]
