FROM python:3.15-slim-trixie AS build

# Kernels are built for a generic processor, so that they load on any host without compiling.
ENV NUMBA_CPU_NAME=generic PIP_NO_CACHE_DIR=1

COPY requirements.txt /source/
RUN python -m venv /opt/trialcurve \
    && /opt/trialcurve/bin/pip install --no-compile -r /source/requirements.txt

COPY . /source
RUN /opt/trialcurve/bin/pip install --no-deps /source \
    && sh /source/deploy/trim.sh /opt/trialcurve \
    && /opt/trialcurve/bin/python -m compileall -q -j 0 /opt/trialcurve/lib \
    && NUMBA_CACHE_DIR=/opt/trialcurve/kernels /opt/trialcurve/bin/python -c \
        "from trialcurve_ui.shell.launcher import warm_up; warm_up()" \
    && install -m 755 /source/deploy/start.sh /opt/trialcurve/bin/start \
    && chmod -R a+rX /opt/trialcurve

FROM python:3.15-slim-trixie

COPY --from=build /opt/trialcurve /opt/trialcurve
ENV PATH=/opt/trialcurve/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1 \
    TRIALCURVE_ADDRESS_FILE=/tmp/trialcurve-address.json

USER 10001:10001
WORKDIR /tmp
EXPOSE 8501
HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
    CMD ["python", "-m", "trialcurve_ui.shell.health"]
ENTRYPOINT ["start"]
