// The recipe for Apollo Server runs in test/server/apollo-move.test.ts, beside Apollo Server itself.
import { expect, test } from '@jest/globals';
import jwt from 'jsonwebtoken';
import { codes, post, SECRET } from '../support/server.js';
import { afterTest } from '../support/services.js';
import { importRecipe } from './recipes.js';

const bearer = (claims) => ({ authorization: `bearer ${jwt.sign(claims, SECRET, { expiresIn: 60 })}` });

async function expectTheThreeDirectives(url) {
  const motto = await post(url, '{ motto }');
  expect([motto.body, motto.headers['cache-control']]).toEqual([
    { data: { motto: 'Read more.' } },
    expect.stringContaining('max-age=60'),
  ]);
  const ann = bearer({ sub: 'ann', roles: ['USER'] });
  const answers = [];
  for (const headers of [{}, bearer({ sub: 'bob', roles: [] }), ann, ann, ann]) {
    const { status, body } = await post(url, '{ whoami }', { headers });
    answers.push(body.data?.whoami ?? status);
  }
  expect(answers).toEqual([401, 403, 'ann', 'ann', 429]);
}

test.each(['pothos.ts', 'typegraphql.ts'])('the recipe %s gives the three directives', async (name) => {
  const { server } = await importRecipe(name);
  afterTest(() => server.close());
  await expectTheThreeDirectives((await server.listen({ port: 0, host: '127.0.0.1' })).url);
});

const NEST_APP = `
  import { ForbiddenException, Inject, Injectable, Module, Scope, UseGuards } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  import { CONTEXT, Directive, Extensions, Field, GqlExecutionContext, ObjectType, Query, Resolver } from '@nestjs/graphql';
  import { AppModule } from './app.module.js';

  class HasKey {
    canActivate(host) {
      if (GqlExecutionContext.create(host).getContext().req.headers.key) return true;
      throw new ForbiddenException('No key.');
    }
  }
  @Injectable({ scope: Scope.REQUEST })
  class Caller {
    constructor(@Inject(CONTEXT) readonly context) {}
  }
  @ObjectType()
  class Door {
    @Field() key: string;
    @Field({ nullable: true }) @Directive('@auth') code: string;
  }
  @Resolver()
  class DoorResolver {
    constructor(readonly caller: Caller) {}
    @Query(() => Door) @UseGuards(HasKey) @Directive('@cacheControl(maxAge: 60)') door() {
      return { key: this.caller.context.req.headers.key, code: '1234' };
    }
  }
  @Module({ imports: [AppModule], providers: [Caller, DoorResolver] })
  class Root {}
  const options = { logger: false, abortOnError: false };
  export const app = await NestFactory.create(Root, options);

  @ObjectType()
  class Hatch extends Door {
    @Field() code: string;
    @Field() @Extensions({ directives: { auth: {} } }) @Extensions({ directives: { auth: { mfa: true } } }) bolt: string;
  }
  @Resolver() @Directive('@auth')
  class Vault {
    @Query(() => Hatch) gold() {}
  }
  @Module({ imports: [AppModule], providers: [Vault] })
  class Mistaken {}
  export const mistaken = await NestFactory.create(Mistaken, options);
`;

test("NestJS's recipe does too, beside its guards and request-scoped providers", async () => {
  const { app, mistaken } = await importRecipe('main.ts', { 'main.ts': NEST_APP });
  afterTest(() => app.close());
  await app.listen(0, '127.0.0.1');
  const url = `${await app.getUrl()}/graphql`;
  await expectTheThreeDirectives(url);

  for (const key of ['brass', 'iron']) {
    expect((await post(url, '{ door { key } }', { headers: { key } })).body.data).toEqual({ door: { key } });
    const door = await post(url, '{ door { key code } }', { headers: { key } });
    expect([door.body.data, codes(door)]).toEqual([{ door: { key, code: null } }, ['UNAUTHENTICATED']]);
  }
  expect((await post(url, '{ door { key } }')).body).toMatchObject({
    data: null,
    errors: [{ message: 'No key.', extensions: { code: 'FORBIDDEN' } }],
  });
  const { problems } = await mistaken.init().catch((error) => error);
  expect(problems.map(({ message }) => message.split(',')[0]).sort()).toEqual(
    ['Hatch.bolt', 'Hatch.code', 'Query.gold'].map((coordinate) => `NestJS left @auth off ${coordinate}`),
  );
});
