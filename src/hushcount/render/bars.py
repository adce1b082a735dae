# SHIM
from hushcount.render.charts import bars as bars
