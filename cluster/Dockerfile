# From the top of the checkout: docker build -f cluster/Dockerfile -t ridefair .
FROM python:3.12-slim
# osmium, which reads maps, needs this library, and the slim image lacks it.
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -r /var/lib/apt/lists
COPY pyproject.toml README.md /source/
COPY ridefair /source/ridefair
RUN pip install --no-cache-dir "/source[s3,serve]" && rm -r /source
# Any user can then keep compiled kernels.
ENV HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba
USER nobody
ENTRYPOINT ["ridefair"]
