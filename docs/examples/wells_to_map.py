"""
From a GeoPackage of wells to a contoured map
=============================================

Water levels were measured in 80 wells, in spring and in autumn. This example maps the spring levels inside the
boundary of the aquifer, with the ``rbfcore`` command. It makes a GeoTIFF of the water table and a layer of contour
lines, both of which open in any GIS. The wells are invented, so the map can be checked against the truth.

It needs the ``gis`` and ``plot`` extras, and GeoPandas to make the input.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import rasterio
import shapely

# %%
# Make the data
# -------------
# The water table falls towards the east, and a pumping station draws it down. The aquifer has a hole where the
# bedrock comes to the surface. The wells are stored in longitude and latitude, as a GPS gives them.

UTM, CENTRE = "EPSG:32633", np.array([500_000, 5_300_000])


def water_table(places: np.ndarray) -> np.ndarray:
    east, north = (places - CENTRE).T / 1000
    return 120 - 0.9 * east + 1.5 * np.sin(north / 2) - 6 * np.exp(-((east - 2) ** 2 + north**2) / 4)


places = CENTRE + np.random.default_rng(0).uniform(-1, 1, (80, 2)) * (7000, 5000)
wells = geopandas.GeoDataFrame({"head": water_table(places)}, geometry=shapely.points(places), crs=UTM)
wells = pd.concat([wells.assign(date="2024-04-15"), wells.assign(date="2024-10-15", head=wells["head"] - 2)])
valley = shapely.LineString(CENTRE + np.array([(-3000, -1000), (0, 800), (3000, 0)])).buffer(3200)
aquifer = geopandas.GeoSeries([valley - shapely.Point(CENTRE - (2500, 0)).buffer(700)], crs=UTM)

workspace = tempfile.TemporaryDirectory()
folder = Path(workspace.name)
wells.to_crs("EPSG:4326").to_file(folder / "site.gpkg", layer="wells")
aquifer.to_file(folder / "site.gpkg", layer="aquifer")

# %%
# Run the command
# ---------------
# ``--where`` keeps the spring round, and ``--to-crs`` moves the wells into metres before the fit. ``--clip`` blanks
# whatever lies outside the polygon. The name after ``-o`` chooses between a raster and contour lines.


def shell(command: str) -> None:
    """Run a command as you would in a terminal."""
    subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True)


options = f"--values head --where date=2024-04-15 --to-crs {UTM} --spacing 50m --clip site.gpkg"
shell(f"rbfcore interpolate site.gpkg {options} -o head.tif")
shell(f"rbfcore interpolate site.gpkg {options} --contours 1 -o contours.gpkg")

# %%
# Check the result
# ----------------
# Every point of a contour line should lie where the true water table has that line's level.

contours = geopandas.read_file(folder / "contours.gpkg")
with rasterio.open(folder / "head.tif") as raster:
    head, (west, south, east, north) = raster.read(1), raster.bounds
workspace.cleanup()

vertices = contours.get_coordinates().join(contours["head"])
errors = vertices["head"] - water_table(vertices[["x", "y"]].to_numpy())
error = np.sqrt(np.mean(errors**2))
print(f"{len(contours)} contour lines, with a root mean square error of {error:.2f} m")
assert error < 0.1, "the lines should be much closer to the truth than to each other"

# %%
# Draw the map
# ------------
# Adding ``--plot head.png`` to either command draws a similar picture.

figure, axes = plt.subplots(figsize=(8, 5.2), layout="constrained")
figure.colorbar(axes.imshow(head, extent=(west, east, south, north)), label="head (m)")
contours.plot(ax=axes, color="white", linewidth=0.7)
aquifer.boundary.plot(ax=axes, color="black", linewidth=1)
axes.plot(*places.T, "k.", markersize=4)
axes.set(title="The water table in spring, with contours 1 m apart", xlabel="east (m)", ylabel="north (m)")
axes.ticklabel_format(style="plain", useOffset=False)
plt.show()
