# NOT RUN: this image has never been built. From the project's root:
#   docker build -f deploy/docker/Dockerfile -t trdlab .
FROM python:3.11-slim
COPY . /src
RUN pip install --no-cache-dir -c /src/deploy/constraints.txt '/src[postgres]' \
    && useradd --system --create-home --home-dir /var/lib/trdlab trdlab
USER trdlab
WORKDIR /var/lib/trdlab
ENTRYPOINT ["trdlab"]
CMD ["--help"]
