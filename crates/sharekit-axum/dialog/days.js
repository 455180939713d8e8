// An end is an instant, and people pick a day: the last one of access, where they are.

/** @import {Attributes} from "./elements.js" */
import { element } from "./elements.js";

/** The day of an instant, for a date field. @param {number} instant */
export function dayOf(instant) {
  if (instant === Infinity) return "";
  const date = new Date(instant);
  const padded = (/** @type {number} */ part, width = 2) => String(part).padStart(width, "0");
  return `${padded(date.getFullYear(), 4)}-${padded(date.getMonth() + 1)}-${padded(date.getDate())}`;
}

/** The last second of a date field's day; `Infinity` for an empty field. @param {string} day */
export function endOfDay(day) {
  return day === "" ? Infinity : new Date(`${day}T23:59:59`).getTime();
}

/** A field for an end no later than `latest`.
 * @param {Attributes} attributes @param {number} latest @param {string} day
 * @param {(day: string) => void} choose Hears only of days that are whole and allowed. */
export function dayField(attributes, latest, day, choose) {
  return element("input", {
    ...attributes,
    type: "date",
    class: day === "" && "blank",
    min: dayOf(Date.now()),
    max: dayOf(latest) || "9998-12-31",
    required: latest !== Infinity,
    value: day,
    oninput: ({ target }) => target.validity.valid && choose(target.value),
  });
}
