# docker build --build-arg ROS_DISTRO=jazzy -t spef_emcc_ros .
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

WORKDIR /ws
COPY package.xml src/spef_emcc_ros/
# Without --include-eol-distros, rosdep knows no package of a distribution past its end of life.
RUN apt-get update \
    && rosdep update --include-eol-distros --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths src --ignore-src -y \
    && rm -rf /var/lib/apt/lists/*

COPY . src/spef_emcc_ros/
ENV NUMBA_CACHE_DIR=/ws/kernels ROS_HOME=/tmp/ros
# build-workspace compiles the kernels into NUMBA_CACHE_DIR.
SHELL ["/bin/bash", "-c"]
RUN source "/opt/ros/$ROS_DISTRO/setup.bash" && PIP_NO_CACHE_DIR=1 src/spef_emcc_ros/.ci/build-workspace

ENTRYPOINT ["/bin/bash", "-c", "source /ws/venv/bin/activate && source /ws/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "spef_emcc_ros", "camera.launch.py"]
