import { Monitor, Moon, Sun } from 'lucide-react';
import { useState } from 'react';
import { Choice } from './ui/controls.js';

const STORAGE_KEY = 'gatewright-console-theme';
const THEMES = [
  { value: 'system', label: "The system's theme", icon: <Monitor /> },
  { value: 'light', label: 'Light theme', icon: <Sun /> },
  { value: 'dark', label: 'Dark theme', icon: <Moon /> },
];
const { dataset } = document.documentElement;

export function applyStoredTheme(): void {
  try {
    dataset.theme = localStorage.getItem(STORAGE_KEY) ?? 'system';
  } catch {
    dataset.theme = 'system';
  }
}

export function ThemeSwitch() {
  const [theme, setTheme] = useState(dataset.theme ?? 'system');
  function choose(chosen: string) {
    setTheme((dataset.theme = chosen));
    try {
      localStorage.setItem(STORAGE_KEY, chosen);
    } catch {
      // With storage turned off, the choice lasts until a reload.
    }
  }
  return <Choice label="Theme" value={theme} options={THEMES} onChange={choose} />;
}
