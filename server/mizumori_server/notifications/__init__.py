"""Telling people of alerts. Routing decides who hears of what; the outbox keeps each message until it is delivered."""

from mizumori_server.notifications.notifier import Notifier, send_report, send_test
from mizumori_server.notifications.outbox import (
    DELIVERY_STATUSES,
    Delivery,
    DeliveryStatus,
    deliveries,
    delivery_counts,
    retry_delivery,
)

__all__ = [
    "DELIVERY_STATUSES",
    "Delivery",
    "DeliveryStatus",
    "Notifier",
    "deliveries",
    "delivery_counts",
    "retry_delivery",
    "send_report",
    "send_test",
]
