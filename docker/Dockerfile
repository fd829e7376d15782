# Build from the project's root: docker build --file docker/Dockerfile --tag ictus .
FROM python:3.11-slim-bookworm

ENV PATH=/opt/ictus/bin:$PATH \
    ORT_DISABLE_TELEMETRY=1 \
    NUMBA_CACHE_DIR=/var/cache/ictus \
    ICTUS_HOST=0.0.0.0 \
    ICTUS_STATE=/var/lib/ictus

# The cache belongs to the service, which compiles again by itself on a processor unlike the one that built the image.
RUN --mount=type=bind,target=/source \
    sh /source/docker/install.sh /opt/ictus \
    && useradd --system --uid 10001 --create-home ictus \
    && install --directory --owner ictus /var/lib/ictus /etc/ictus \
    && chown --recursive ictus /var/cache/ictus
COPY docker/healthcheck.py /opt/ictus/healthcheck.py

USER 10001
WORKDIR /var/lib/ictus
VOLUME /var/lib/ictus
EXPOSE 8750
HEALTHCHECK --interval=10s --timeout=5s --start-period=90s CMD ["python", "/opt/ictus/healthcheck.py"]
ENTRYPOINT ["ictus"]
CMD ["serve"]
