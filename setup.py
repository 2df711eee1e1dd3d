from glob import glob

from setuptools import find_packages, setup

NAME = "spef_emcc_ros"

setup(
    name=NAME,
    version="0.1.0",
    description="Find moving objects with an event camera: no training, no GPU, real time",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "presets/*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    install_requires=["numpy", "numba", "scipy", "PyYAML"],
    entry_points={"console_scripts": [f"spef-emcc = {NAME}.cli.main:main"]},
)
