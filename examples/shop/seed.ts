import type { Context } from 'gatewright';
import { Author, Book, Review } from './entities.js';

export async function seed({ em }: Pick<Context, 'em'>): Promise<void> {
  const austen = em.create(Author, { name: 'Jane Austen' });
  const shelley = em.create(Author, { name: 'Mary Shelley' });
  const machado = em.create(Author, { name: 'Machado de Assis' });

  const emma = em.create(Book, { title: 'Emma', author: austen, priceCents: 899, stock: 12 });
  em.create(Book, { title: 'Persuasion', author: austen, priceCents: 799, stock: 5 });
  const monster = em.create(Book, { title: 'Frankenstein', author: shelley, priceCents: 950, stock: 30 });
  em.create(Book, { title: 'The Last Man', author: shelley, priceCents: 1250, stock: 0 });
  em.create(Book, { title: 'Dom Casmurro', author: machado, priceCents: 1100, stock: 8 });

  em.create(Review, { book: emma, customer: 'ann', rating: 5, text: 'Wrong about everyone, delightfully.' });
  em.create(Review, { book: monster, customer: 'bob', rating: 4, text: 'I sided with the creature.' });
  await em.flush();
}
