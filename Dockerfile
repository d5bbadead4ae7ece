FROM python:3.11.13-slim-bookworm

# Kernels are built for a generic processor, so that they load on any host without compiling.
ENV PATH=/opt/trialcurve/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    PIP_NO_CACHE_DIR=1 \
    PYTHONUNBUFFERED=1

COPY . /opt/source
RUN python -m venv /opt/trialcurve \
    && pip install -r /opt/source/requirements.txt /opt/source \
    && NUMBA_CACHE_DIR=/opt/trialcurve/kernels python -c "from trialcurve_ui.shell.launcher import warm_up; warm_up()" \
    && python -m compileall -q /opt/trialcurve/lib \
    && chmod -R a+rX /opt/trialcurve \
    && install -m 755 /opt/source/deploy/start.sh /opt/trialcurve/bin/start \
    && rm -r /opt/source

USER 10001:10001
WORKDIR /tmp
EXPOSE 8501
HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
    CMD ["python", "-m", "trialcurve_ui.shell.health"]
ENTRYPOINT ["start"]
CMD ["--host", "0.0.0.0", "--port", "8501", "--no-browser"]
