from .build import build_shop as build_shop
from .cells import BadRowsError as BadRowsError
from .kinds import detect_tables as detect_tables
from .options import (
    DEFAULT_CV as DEFAULT_CV,
    DEFAULT_SHIFT as DEFAULT_SHIFT,
    KINDS as KINDS,
    OrdersImportOptions as OrdersImportOptions,
    ShopImportOptions as ShopImportOptions,
    ShopTableOptions as ShopTableOptions,
)
from .roles import ROLES as ROLES
from .rolling import roll_forward as roll_forward
from .sheets import (
    MAX_BYTES as MAX_BYTES,
    ShopSheet as ShopSheet,
    read_sheets as read_sheets,
)
from .template import shop_template as shop_template
