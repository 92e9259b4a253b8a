import type { Context } from 'gatewright';
import { Invoice, Member, Organisation, Project } from './entities.js';

export async function seed({ em }: Pick<Context, 'em'>): Promise<void> {
  const acme = em.create(Organisation, { name: 'Acme' });
  const globex = em.create(Organisation, { name: 'Globex' });

  em.create(Member, { organisation: acme, user: 'ann', role: 'ADMIN' });
  em.create(Member, { organisation: acme, user: 'bob', role: 'MEMBER' });
  em.create(Member, { organisation: globex, user: 'cat', role: 'ADMIN' });
  em.create(Member, { organisation: globex, user: 'ann', role: 'MEMBER' });

  const website = em.create(Project, { organisation: acme, name: 'Website' });
  const app = em.create(Project, { organisation: acme, name: 'App' });
  const audit = em.create(Project, { organisation: globex, name: 'Audit' });
  em.create(Project, { organisation: globex, name: 'Archive' });

  em.create(Invoice, { project: website, author: 'bob', amountCents: 120_000, status: 'PAID' });
  em.create(Invoice, { project: website, author: 'ann', amountCents: 45_000, status: 'OPEN' });
  em.create(Invoice, { project: app, author: 'bob', amountCents: 80_000, status: 'OPEN' });
  em.create(Invoice, { project: audit, author: 'ann', amountCents: 30_000, status: 'OPEN' });
  em.create(Invoice, { project: audit, author: 'cat', amountCents: 99_000, status: 'OPEN' });
  await em.flush();
}
